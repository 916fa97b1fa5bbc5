// node bench/client.ts [PERIODS]. 50 callers share one client against the gateway, on the real clock.
import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createFetch } from "../src/client/index.ts";
import { buildWeir, startContender } from "./contenders.ts";

const [CALLERS, LIMIT, PER_MS] = [50, 100, 2000];
const PERIODS = Number(process.argv[2] ?? 3);
if (!Number.isInteger(PERIODS) || PERIODS < 1) throw new RangeError("PERIODS is a whole number above 0.");
/** A run starts just inside a window and ends just short of one, so that its allowance is exact. */
const EDGE_MS = 50;
const FOR_MS = PERIODS * PER_MS - 2 * EDGE_MS;
const ALLOWANCES = {
  "token-bucket": LIMIT + Math.floor((LIMIT * FOR_MS) / PER_MS),
  "sliding-log": LIMIT * PERIODS,
  "fixed-window": LIMIT * PERIODS,
};

async function measure(url, allowance) {
  await sleep(PER_MS + EDGE_MS - (Date.now() % PER_MS));
  const counts = { 200: 0, 429: 0 };
  const signal = AbortSignal.timeout(FOR_MS);
  const api = createFetch({
    // A try that has left is counted, even if the run ends first.
    async fetch(input, init) {
      const response = await fetch(input, { ...init, signal: AbortSignal.timeout(10_000) });
      if (!(response.status in counts)) throw new Error(`${url} answered ${response.status}.`);
      counts[response.status]++;
      return response;
    },
    retries: 0,
  });
  async function caller() {
    try {
      for (;;) await (await api(url, { signal })).text();
    } catch (error) {
      if (error !== signal.reason) throw error;
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));
  const { 200: admitted, 429: refused } = counts;
  const percent = (share) => `${(100 * share).toFixed(1)}%`;
  return {
    allowance,
    admitted,
    used: percent(admitted / allowance),
    refused: `${refused} (${percent(refused / (admitted + refused))})`,
  };
}

buildWeir();
const origin = fork(join(import.meta.dirname, "origin.ts"));
const originUrl = `http://127.0.0.1:${(await once(origin, "message"))[0]}`;
const limits = Object.fromEntries(
  Object.keys(ALLOWANCES).map((algorithm) => [
    algorithm,
    { limit: LIMIT, per: `${PER_MS}ms`, algorithm, match: `/${algorithm}` },
  ]),
);
const rows = [];
for (const dialect of ["standard", "github", "openai", "twitter"]) {
  const weir = await startContender("weir", originUrl);
  try {
    await weir.admin("PUT", "/policy", { version: 1, dialect, limits });
    // Opens the connections and warms the isolate, on a path that no limit counts.
    await Promise.all(Array.from({ length: CALLERS }, async () => (await fetch(weir.url)).text()));
    for (const [algorithm, allowance] of Object.entries(ALLOWANCES))
      rows.push({ dialect, algorithm, ...(await measure(new URL(algorithm, weir.url), allowance)) });
  } finally {
    await weir.miniflare.dispose();
  }
}
origin.disconnect();
console.table(rows);
