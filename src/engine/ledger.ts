import type { Account } from "./account.ts";
import { Accounts } from "./accounts.ts";
import type { Charge, Outcome, Settlement } from "./charge.ts";
import type { Counter } from "./counter.ts";
import { NO_STORE, type Store } from "./store.ts";

interface Entry {
  charge: Charge;
  counter: Counter;
  now: number;
}

/**
 * Decides several limits together. Decisions change memory alone; `commit` makes them durable, and
 * must come before their answers are sent.
 */
export class Ledger {
  readonly #accounts: Accounts;
  readonly #touched = new Set<Account>();

  constructor(store: Store = NO_STORE) {
    this.#accounts = new Accounts(store);
  }

  /** Makes every charge, or none of them. */
  take(charges: Charge[], now: number): Outcome {
    const entries = charges.map((charge) => this.#find(charge, now));
    const outcome = read(entries, now);
    for (const [index, entry] of entries.entries()) {
      const reading = outcome.readings[index];
      if (outcome.admitted) outcome.readings[index] = entry.counter.spend(entry.charge, entry.now);
      else if (reading) entry.counter.refused(entry.charge, reading);
    }
    return outcome;
  }

  /** What `take` would answer. Spends nothing. */
  peek(charges: Charge[], now: number): Outcome {
    return read(
      charges.map((charge) => this.#find(charge, now)),
      now,
    );
  }

  settle(settlements: Settlement[], now: number): void {
    for (const { charge, mark, change } of settlements) {
      const entry = this.#find(charge, now);
      entry.counter.settle(entry.charge, entry.now, mark, change);
    }
  }

  /** Starts a counter that the ledger does not have from a cost known to have been spent by then. */
  assume(charge: Charge, at: number): void {
    const account = this.#accounts.get(charge.scope, 0);
    if (!account.has(charge)) account.counter(charge).spend(charge, at);
  }

  /** Writes what a crash must not forget. Returns when those rows expire, or 0 if none was written. */
  commit(): number {
    let expiresAt = 0;
    for (const account of this.#touched) {
      if (account.commit()) expiresAt = Math.max(expiresAt, account.expiresAt, account.now);
    }
    this.#touched.clear();
    return expiresAt;
  }

  /** When nothing in the ledger matters any more. */
  expiresAt(now: number): number {
    return this.#accounts.all(now).reduce((latest, account) => Math.max(latest, account.expiresAt), 0);
  }

  #find(charge: Charge, now: number): Entry {
    const account = this.#accounts.get(charge.scope, now);
    this.#touched.add(account);
    return { charge, counter: account.counter(charge), now: account.now };
  }
}

function read(entries: Entry[], now: number): Outcome {
  const readings = entries.map((entry) => entry.counter.ask(entry.charge, entry.now));
  return { admitted: readings.every((reading) => reading.verdict === "now"), now, readings };
}
