// Time and peak memory of `weir replay` on a generated day of traffic: node bench/replay.ts [LINES] [CALLERS]
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createWriteStream, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";

const [lines = 1_000_000, callers = 50_000] = process.argv.slice(2).map(Number);

const POLICY = `version: 1
limits:
  rate: { limit: 10, per: 1s, burst: 20 }
  daily: { limit: 1000, per: day }
  login: { limit: 5, per: 15m, algorithm: sliding-log, by: ip, match: POST /login, refund: [2xx] }
  ceiling: { limit: 2000, per: 1s, by: global }
routes:
  - { match: POST /reports/*, cost: 5 }
  - { match: GET /users/:id }`;

let seed = 1;
function random() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}

/** Every path is new, lines are up to 2 s out of order, and half of the traffic comes from a few callers. */
function* log() {
  let batch = "";
  for (let line = 0; line < lines; line++) {
    const caller = Math.floor(callers * random() ** (line % 2 ? 1 : 12));
    const ip = `10.${caller >> 16}.${(caller >> 8) & 255}.${caller & 255}`;
    const time = new Date((line / lines) * 86_390_000 + random() * 2000).toISOString().slice(11, 19);
    const request =
      [`POST /reports/${line}`, "POST /login"][Math.floor(random() * 20)] ?? `GET /users/${line}?a=1`;
    batch += `${ip} - - [05/Jan/2026:${time} +0000] "${request} HTTP/1.1" ${random() < 0.9 ? 200 : 401} 512 "-" "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0 Safari/537.36"\n`;
    if (batch.length < 1 << 20 && line < lines - 1) continue;
    yield batch;
    batch = "";
  }
}

const PEAK = `data:text/javascript,process.on("exit", () => console.error(process.resourceUsage().maxRSS))`;
const cwd = mkdtempSync(join(tmpdir(), "weir-"));
try {
  writeFileSync(join(cwd, "policy.yaml"), POLICY);
  await pipeline(log, createWriteStream(join(cwd, "access.log")));
  const start = performance.now();
  const main = join(import.meta.dirname, "../src/cli/main.ts");
  const child = spawn(process.execPath, ["--import", PEAK, main, "replay", "access.log", "--json"], { cwd });
  const [out, err, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  const seconds = (performance.now() - start) / 1000;
  if (code !== 0 || JSON.parse(out).requests !== lines) throw new Error(`The replay failed. ${err}`);
  const summary = JSON.parse(out);
  console.log(
    `${lines} lines, ${summary.callers.total} callers, ${summary.refused} refused: ${seconds.toFixed(1)} s, ${Math.round(Number(err) / 1024)} MB`,
  );
} finally {
  rmSync(cwd, { recursive: true });
}
