import type { Charge, Outcome, Settlement, Visit } from "../engine/charge.ts";
import type { Ledger, Profile } from "../engine/ledger.ts";
import type { Override } from "../engine/override.ts";

/**
 * What a Worker sends to a limiter object. A deploy mixes releases for minutes, so operations and
 * fields may be added here, and never changed.
 */
export type Operation =
  | { op: "take"; charges: Charge[]; visit?: Visit | undefined }
  | { op: "peek"; charges: Charge[] }
  | { op: "settle"; settlements: Settlement[]; visit?: Visit | undefined }
  | { op: "override"; override: Override | undefined }
  | { op: "reset" | "profile" };

export type Answer = Outcome & { profile?: Profile };

export function perform(ledger: Ledger, operation: Operation, now: number): Answer {
  switch (operation.op) {
    case "take":
      return ledger.take(operation.charges, now, operation.visit);
    case "peek":
      return ledger.peek(operation.charges, now);
    case "settle":
      return ledger.settle(operation.settlements, now, operation.visit);
    case "override":
      ledger.setOverride(operation.override);
      break;
    case "reset":
      ledger.reset(now);
      break;
  }
  return { admitted: true, now, readings: [], profile: ledger.profile(now) };
}

/** Carries operations to the named object, and brings back one answer for each. */
export type Transport = (object: string, operations: Operation[]) => Promise<Answer[]>;
