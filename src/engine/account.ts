import type { Charge } from "./charge.ts";
import { Counter, type StoredCounter } from "./counter.ts";
import { PageBuffer } from "./page-buffer.ts";
import { NO_STORE, readRow, type Store, writeRow } from "./store.ts";

export const ACCOUNT_PREFIX = "account:";

interface StoredAccount {
  at: number;
  tier: string | undefined;
  counters: Record<string, StoredCounter>;
}

/** The counters of one scope. They share a row, so that a request writes one row however many limits it meets. */
export class Account {
  /** The latest time seen. A clock that steps back stands still until it has caught up. */
  now: number;
  /** For the admin API, which is given an identity and not its credential. */
  tier: string | undefined;
  readonly scope: string;
  readonly #store: Store;

  readonly #counters = new Map<string, Counter>();
  /** Expired counters whose pages go with the next write. */
  #retired: Counter[] = [];

  constructor(store: Store, scope: string) {
    this.#store = store;
    this.scope = scope;
    const row = readRow<StoredAccount>(store, ACCOUNT_PREFIX + scope);
    this.now = row?.at ?? 0;
    this.tier = row?.tier;
    for (const [id, stored] of Object.entries(row?.counters ?? {})) this.#open(id, stored);
  }

  /** When nothing in the account matters any more. */
  get expiresAt(): number {
    let latest = 0;
    for (const counter of this.#counters.values()) latest = Math.max(latest, counter.expiresAt);
    return latest;
  }

  advance(now: number): void {
    this.now = Math.max(this.now, now);
  }

  has({ counter: id }: Charge): boolean {
    return this.#counters.has(id);
  }

  counter({ counter: id, rule }: Charge): Counter {
    const counter = this.#counters.get(id);
    if (counter && counter.expiresAt > this.now) return counter;
    if (counter) this.#retire(id, counter);
    return this.#open(id, { rule, expiresAt: 0, meter: undefined });
  }

  /** Writes the row if a crash would otherwise forget something, and says whether it did. */
  commit(): boolean {
    for (const counter of this.#counters.values()) {
      if (counter.unsaved) {
        this.#write();
        return true;
      }
    }
    return false;
  }

  erase(): void {
    for (const counter of [...this.#retired, ...this.#counters.values()]) counter.erase();
    this.#counters.clear();
    this.#store.delete(ACCOUNT_PREFIX + this.scope);
  }

  #write(): void {
    for (const [id, counter] of this.#counters) {
      if (counter.expiresAt <= this.now) this.#retire(id, counter);
    }
    for (const counter of this.#retired) counter.erase();
    this.#retired = [];
    const row: StoredAccount = { at: this.now, tier: this.tier, counters: {} };
    for (const [id, counter] of this.#counters) row.counters[id] = counter.save();
    writeRow(this.#store, ACCOUNT_PREFIX + this.scope, row);
  }

  #open(id: string, stored: StoredCounter): Counter {
    const counter = new Counter(stored, new PageBuffer(this.#store, `page:${this.scope}:${id}:`));
    this.#counters.set(id, counter);
    return counter;
  }

  #retire(id: string, counter: Counter): void {
    this.#counters.delete(id);
    if (counter.expiresAt > 0 && this.#store !== NO_STORE) this.#retired.push(counter);
  }
}
