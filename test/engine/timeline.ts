import { deepStrictEqual } from "node:assert";
import { Ledger } from "../../src/engine/ledger.ts";
import { memoryStore } from "../support/memory-store.ts";

export const EPOCH = Date.UTC(2030, 0, 1);

export const ruleOf = (algorithm, limit, perMs, size = limit) => ({ algorithm, limit, size, perMs });
export const chargeOf = (rule, cost = 1, name = "rate") => ({
  counter: `${name}/${rule.algorithm}`,
  scope: "",
  rule,
  cost,
});

export const now = "now";
export const never = "never";
export const later = (waitMs) => `later ${waitMs}`;

/** A ledger that is read back from its rows before every call, as if it were evicted each time. */
export function forgetfulLedger(store = memoryStore()) {
  const call = (method) => (argument, at) => {
    const ledger = new Ledger(store);
    const result = ledger[method](argument, at);
    ledger.commit();
    return result;
  };
  return { store, take: call("take"), peek: call("peek"), settle: call("settle") };
}

/** Plays steps of `[atMs, cost, verdict, rule?]` on a ledger that stays in memory, and on one that never does. */
export function timeline(rule, steps, epoch = EPOCH) {
  for (const ledger of [new Ledger(), forgetfulLedger()]) {
    const verdicts = steps.map(([atMs, cost, , otherRule = rule]) => {
      const [{ verdict, retryAt }] = ledger.take([chargeOf(otherRule, cost)], epoch + atMs).readings;
      return [atMs, cost, verdict === "later" ? later(retryAt - epoch - atMs) : verdict];
    });
    deepStrictEqual(
      verdicts,
      steps.map((step) => step.slice(0, 3)),
    );
  }
}

/** How many requests of cost 1 pass at these times. */
export function passes(ledger, rule, times) {
  return times.filter((atMs) => ledger.take([chargeOf(rule)], EPOCH + atMs).admitted).length;
}

export const every = (stepMs, count, fromMs = 0) =>
  Array.from({ length: count }, (_, index) => fromMs + index * stepMs);
