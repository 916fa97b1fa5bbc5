// node bench/overload.ts. An origin that slows down under load, behind a ceiling with and without `adaptive`.
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { buildWeir, startContender } from "./contenders.ts";

const OFFERED_A_SECOND = 120;
const PATIENCE_MS = 2000;
const PHASES = [
  { name: "healthy", seconds: 4, workers: 16 },
  { name: "degraded, first 15 s", seconds: 15, workers: 4 },
  { name: "degraded, next 15 s", seconds: 15, workers: 4 },
  { name: "recovering", seconds: 30, workers: 16 },
  { name: "30 s after recovery", seconds: 5, workers: 16 },
];

/** A pool of workers that take 100 ms a request, with a queue that finishes even what its client has given up on. */
async function startPool() {
  const pool = { workers: 0, busy: 0, queue: [] };
  async function work() {
    if (pool.busy >= pool.workers || pool.queue.length === 0) return;
    const response = pool.queue.shift();
    pool.busy++;
    await sleep(100);
    pool.busy--;
    response.end("ok");
    void work();
  }
  const server = createServer((_, response) => pool.queue.push(response) && work());
  server.keepAliveTimeout = 0;
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  return Object.assign(pool, { server, url: `http://127.0.0.1:${server.address().port}` });
}

async function run(adaptive) {
  const pool = await startPool();
  const weir = await startContender("weir", pool.url);
  const ceiling = { limit: 150, per: "1s", burst: 30, by: "global", adaptive };
  await weir.admin("PUT", "/policy", { version: 1, originTimeout: `${PATIENCE_MS}ms`, limits: { ceiling } });
  const results = [];
  for (const { name, seconds, workers } of PHASES) {
    pool.workers = workers;
    const start = performance.now();
    const answers = [];
    for (let n = 0; n < seconds * OFFERED_A_SECOND; n++) {
      await sleep(Math.max(0, start + (n * 1000) / OFFERED_A_SECOND - performance.now()));
      const answer = fetch(weir.url, { headers: { "cf-connecting-ip": `192.0.2.${n % 50}` } });
      answers.push(answer.then(async (response) => (await response.text()) && response.status));
    }
    results.push({ name, seconds, answers });
  }
  const rates = {};
  for (const { name, seconds, answers } of results) {
    rates[name] = Math.round(
      (await Promise.all(answers)).filter((status) => status === 200).length / seconds,
    );
  }
  pool.queue.length = 0;
  pool.server.closeAllConnections();
  pool.server.close();
  await weir.miniflare.dispose();
  return rates;
}

buildWeir();
console.log(`Successful requests a second, of ${OFFERED_A_SECOND} offered:`);
const [fixed, adaptive] = await Promise.all([
  run(undefined),
  run({ latency: "500ms", errors: "10%", floor: "20%" }),
]);
console.table({ fixed, adaptive });
