// The measurement in docs/client.md. It depends on the machine's speed, so it runs only when asked for.
import { setTimeout as sleep } from "node:timers/promises";
import { describe, test } from "vitest";
import { createFetch } from "../../src/client/index.ts";
import { useGateway } from "../support/gateway.ts";

const [LIMIT, PER_MS, FOR_MS] = [100, 10_000, 49_500];
const ALLOWANCES = {
  "token-bucket": LIMIT + (LIMIT * FOR_MS) / PER_MS,
  "fixed-window": LIMIT * Math.ceil(FOR_MS / PER_MS),
  "sliding-log": LIMIT * Math.ceil(FOR_MS / PER_MS),
};

async function measure(url, allowance) {
  const statuses = [];
  const signal = AbortSignal.timeout(FOR_MS);
  const api = createFetch({
    async fetch(input, init) {
      const response = await fetch(input, init);
      statuses.push(response.status);
      return response;
    },
  });
  async function caller() {
    for (;;) await (await api(url, { signal })).text();
  }
  await Promise.allSettled(Array.from({ length: 50 }, caller));
  const admitted = statuses.filter((status) => status === 200).length;
  return `${admitted} of ${allowance} admitted, ${statuses.length - admitted} refused`;
}

describe.runIf(process.env.WEIR_MEASURE)("on the real clock", () => {
  const gateways = ["standard", "github", "openai", "twitter"].map((dialect) => [dialect, useGateway()]);
  const limits = Object.keys(ALLOWANCES).map(
    (name) => `  ${name}: { limit: ${LIMIT}, per: ${PER_MS / 1000}s, algorithm: ${name}, match: /${name} }`,
  );

  test("50 callers a limit", { timeout: 120_000 }, async () => {
    for (const [dialect, weir] of gateways)
      await weir.start(`dialect: ${dialect}\nlimits:\n${limits.join("\n")}`, { now: null });
    // Starting with a window makes the fixed window's allowance exact.
    await sleep(PER_MS + 50 - (Date.now() % PER_MS));
    const runs = gateways.flatMap(([dialect, weir]) =>
      Object.entries(ALLOWANCES).map(
        async ([name, allowance]) => `${dialect} ${name}: ${await measure(`${weir.url}/${name}`, allowance)}`,
      ),
    );
    process.stdout.write(`${(await Promise.all(runs)).join("\n")}\n`);
  });
});
