import { ACCOUNT_PREFIX, Account } from "./account.ts";
import type { Store } from "./store.ts";

/** A ledger's accounts, each read from storage when it is first needed. */
export class Accounts {
  readonly #store: Store;
  readonly #open = new Map<string, Account>();

  constructor(store: Store) {
    this.#store = store;
  }

  get(scope: string, now: number): Account {
    let account = this.#open.get(scope);
    if (!account) {
      account = new Account(this.#store, scope);
      this.#open.set(scope, account);
    }
    account.advance(now);
    return account;
  }

  all(now: number): Account[] {
    for (const key of this.#store.keys(ACCOUNT_PREFIX)) this.get(key.slice(ACCOUNT_PREFIX.length), now);
    return [...this.#open.values()];
  }
}
