import { expect, test } from "vitest";
import { ALGORITHMS } from "../../src/engine/rule.ts";
import { simulate } from "./simulate.ts";

/** Over all algorithms. For more: WEIR_SIMULATIONS=100000 npm test -- simulation */
const RUNS = Number(process.env.WEIR_SIMULATIONS ?? 3000);
const PATIENCE_MS = 60_000 + 10 * RUNS;

async function campaign(algorithm, runs, sabotage) {
  const seen = { batches: 0, remembered: 0, recoveries: 0 };
  for (let seed = 1; seed <= runs; seed++) {
    await simulate({ seed, algorithm, faults: seed % 4 !== 0, seen, sabotage }).catch((error) => {
      throw new Error(`Seed ${seed}: ${error.message}`, { cause: error });
    });
  }
  return seen;
}

test.each(ALGORITHMS)(
  "%s keeps its promises through delays, lost replies, crashes, clock steps and policy changes",
  async (algorithm) => {
    const seen = await campaign(algorithm, RUNS / ALGORITHMS.length);
    // A run that never reached these would prove nothing about them.
    const reached = Object.keys(seen).filter((mechanism) => seen[mechanism] > 0);
    expect(reached).toEqual(
      algorithm === "concurrency" ? ["batches"] : ["batches", "remembered", "recoveries"],
    );
  },
  PATIENCE_MS,
);

const scaleReserves = (factor) => ({
  row: (text) => text.replace(/"reserved":(\d+)/g, (_, units) => `"reserved":${Math.floor(units * factor)}`),
});

test.each([
  ["a reserve stored at half its size", scaleReserves(0.5), "The limit was passed."],
  ["a reserve stored at twice its size", scaleReserves(2), "A crash cost"],
  [
    "a batch decided in reverse",
    { operations: (batch) => batch.toReversed() },
    /The limit was passed|was refused/,
  ],
])("the simulation catches %s", async (_, sabotage, message) => {
  await expect(campaign("sliding-log", 300, sabotage)).rejects.toThrow(message);
});
