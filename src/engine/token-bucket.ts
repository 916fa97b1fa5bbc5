import type { Meter } from "./meter.ts";
import type { Rule } from "./rule.ts";

export interface BucketState {
  /** Units spent and not yet refilled, times `perMs`. A decimal string, since it can pass 2^53. */
  spent: string;
  perMs: number;
  at: number;
  /** When the bucket was last seen full. Charges from before then have been refilled already. */
  fullAt: number;
}

const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;

/** Counts in units of 1/perMs, so that a millisecond refills exactly `limit` and nothing is rounded. */
export class TokenBucket implements Meter<BucketState> {
  #spent: bigint;
  #perMs: number;
  #at: number;
  #fullAt: number;

  constructor(state?: BucketState) {
    this.#spent = BigInt(state?.spent ?? 0);
    this.#perMs = state?.perMs ?? 1;
    this.#at = state?.at ?? 0;
    this.#fullAt = state?.fullAt ?? 0;
  }

  used(rule: Rule, now: number): number {
    return Number(divideUp(this.#spentAt(rule, now), BigInt(rule.perMs)));
  }

  drainsTo(rule: Rule, now: number, level: number): number {
    const excess = this.#spentAt(rule, now) - BigInt(level) * BigInt(rule.perMs);
    return excess > 0n ? now + Number(divideUp(excess, BigInt(rule.limit))) : now;
  }

  spend(rule: Rule, now: number, cost: number): number {
    this.#refill(rule, now);
    this.#spent += BigInt(cost) * BigInt(rule.perMs);
    return now;
  }

  refund(rule: Rule, now: number, cost: number, mark: number): void {
    this.#refill(rule, now);
    if (mark < this.#fullAt) return;
    const rest = this.#spent - BigInt(cost) * BigInt(rule.perMs);
    this.#spent = rest > 0n ? rest : 0n;
  }

  save(): BucketState {
    return { spent: String(this.#spent), perMs: this.#perMs, at: this.#at, fullAt: this.#fullAt };
  }

  #refill(rule: Rule, now: number): void {
    this.#spent = this.#spentAt(rule, now);
    this.#perMs = rule.perMs;
    this.#at = now;
    if (this.#spent === 0n) this.#fullAt = now;
  }

  #spentAt(rule: Rule, now: number): bigint {
    const spent =
      rule.perMs === this.#perMs
        ? this.#spent
        : divideUp(this.#spent * BigInt(rule.perMs), BigInt(this.#perMs));
    const rest = spent - BigInt(now - this.#at) * BigInt(rule.limit);
    return rest > 0n ? rest : 0n;
  }
}
