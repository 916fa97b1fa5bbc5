import QuickLRU from "quick-lru";
import type { Charge, Outcome, Settlement } from "../engine/charge.ts";
import { Ledger } from "../engine/ledger.ts";

interface LastKnown {
  used: number;
  at: number;
}

const keyOf = (object: string, { scope, counter }: Charge): string => `${object} ${scope} ${counter}`;

/** Enforces limits in this isolate while their object does not answer, from the last remainder it knew. */
export class Fallback {
  readonly #known = new QuickLRU<string, LastKnown>({ maxSize: 10_000 });
  readonly #ledgers = new QuickLRU<string, Ledger>({ maxSize: 2500 });

  /** Notes an object's answer, which replaces whatever was counted here meanwhile. */
  learn(object: string, charges: Charge[], { readings }: Outcome, now: number): void {
    for (const [index, charge] of charges.entries()) {
      this.#known.set(keyOf(object, charge), { used: readings[index]?.used ?? 0, at: now });
    }
    this.#ledgers.delete(object);
  }

  take(object: string, charges: Charge[], now: number): Outcome {
    const ledger = this.#ledgers.get(object) ?? new Ledger();
    this.#ledgers.set(object, ledger);
    for (const charge of charges) {
      const known = this.#known.get(keyOf(object, charge));
      if (known?.used) ledger.assume({ ...charge, cost: known.used }, known.at);
    }
    return ledger.take(charges, now);
  }

  settle(object: string, settlements: Settlement[], now: number): void {
    this.#ledgers.get(object)?.settle(settlements, now);
  }
}
