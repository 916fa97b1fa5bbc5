import { DurableObject } from "cloudflare:workers";

import { Ledger } from "../engine/ledger.ts";
import type { Store } from "../engine/store.ts";
import { type Answer, type Operation, perform, type Transport } from "./protocol.ts";

/** An object outlives its counters by this much, so that a slow caller does not rebuild it every time. */
const LINGER_MS = 2 * 60_000;
const FURTHEST_ALARM_MS = 366 * 86_400_000;

/** Holds the counters of one identity. It has no policy and reads no KV: each call brings its rules. */
export class Limiter extends DurableObject<unknown> {
  readonly #store = storeOf(this.ctx.storage);
  #ledger = new Ledger(this.#store);
  #alarmSet = false;

  async run(operations: Operation[]): Promise<Answer[]> {
    // Nothing is awaited between deciding and writing, so no other call can come between.
    const now = Date.now();
    const answers = operations.map((operation) => perform(this.#ledger, operation, now));
    const expiresAt = this.#ledger.commit();
    if (expiresAt > 0 && !this.#alarmSet) {
      this.#alarmSet = true;
      if ((await this.ctx.storage.getAlarm()) === null) await this.#wakeAfter(expiresAt);
    }
    return answers;
  }

  /** Deletes the object once nothing in it matters. No decision depends on this having run. */
  override async alarm(): Promise<void> {
    const now = Date.now();
    const expiresAt = this.#ledger.expiresAt();
    this.#alarmSet = expiresAt > now;
    if (this.#alarmSet) return this.#wakeAfter(expiresAt);
    this.#ledger = new Ledger(this.#store);
    await this.ctx.storage.deleteAll();
  }

  #wakeAfter(expiresAt: number): Promise<void> {
    return this.ctx.storage.setAlarm(Math.min(expiresAt + LINGER_MS, Date.now() + FURTHEST_ALARM_MS));
  }
}

function storeOf({ kv }: DurableObjectStorage): Store {
  return {
    get: (key) => kv.get<string>(key),
    put: (key, value) => kv.put(key, value),
    delete: (key) => void kv.delete(key),
    keys: (prefix) => Array.from(kv.list({ prefix }), ([key]) => key),
  };
}

/** A new stub for each call: one that has failed may go on failing. */
export function transportTo(namespace: DurableObjectNamespace<Limiter>): Transport {
  return async (object, operations) => namespace.getByName(object).run(operations);
}
