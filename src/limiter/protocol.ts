import type { Charge, Outcome, Settlement } from "../engine/charge.ts";
import type { Ledger } from "../engine/ledger.ts";

/**
 * What a Worker sends to a limiter object. A deploy mixes releases for minutes, so operations and
 * fields may be added here, and never changed.
 */
export type Operation =
  { op: "take" | "peek"; charges: Charge[] } | { op: "settle"; settlements: Settlement[] };

export function perform(ledger: Ledger, operation: Operation, now: number): Outcome {
  switch (operation.op) {
    case "take":
      return ledger.take(operation.charges, now);
    case "peek":
      return ledger.peek(operation.charges, now);
    case "settle":
      ledger.settle(operation.settlements, now);
      return { admitted: true, now, readings: [] };
  }
}

/** Carries operations to the named object, and brings back one outcome for each. */
export type Transport = (object: string, operations: Operation[]) => Promise<Outcome[]>;
