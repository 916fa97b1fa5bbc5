import type { Meter } from "./meter.ts";
import type { Rule } from "./rule.ts";

export const LEASE_MS = 30_000;
/** Nobody knows when a request in flight will end, so the wait for a slot is a guess. */
const LIKELY_WAIT_MS = 1000;

type Slot = [mark: number, count: number, leasedUntil: number];

export interface SlotsState {
  slots: Slot[];
  lastMark: number;
}

/** A slot counts until it is refunded, or until its lease runs out unrenewed. */
export class Concurrency implements Meter<SlotsState> {
  #slots: Slot[];
  #lastMark: number;

  constructor(state?: SlotsState) {
    this.#slots = state?.slots ?? [];
    this.#lastMark = state?.lastMark ?? 0;
  }

  used(_rule: Rule, now: number): number {
    return this.#slots.reduce((used, [, count, leasedUntil]) => (leasedUntil > now ? used + count : used), 0);
  }

  drainsTo(rule: Rule, now: number, level: number): number {
    return this.used(rule, now) > level ? now + LIKELY_WAIT_MS : now;
  }

  spend(rule: Rule, now: number, cost: number): number {
    // Marks follow the clock, so that a counter made anew never repeats one that is still out.
    this.#lastMark = Math.max(this.#lastMark + 1, now * 1000);
    this.#slots = this.#slots.filter(([, , leasedUntil]) => leasedUntil > now);
    this.#slots.push([this.#lastMark, cost, now + rule.perMs]);
    return this.#lastMark;
  }

  refund(_rule: Rule, _now: number, _cost: number, mark: number): void {
    this.#slots = this.#slots.filter(([own]) => own !== mark);
  }

  renew(rule: Rule, now: number, mark: number): void {
    const slot = this.#slots.find(([own, , leasedUntil]) => own === mark && leasedUntil > now);
    if (slot) slot[2] = now + rule.perMs;
  }

  heldUntil(): number {
    return this.#slots.reduce((latest, [, , leasedUntil]) => Math.max(latest, leasedUntil), 0);
  }

  save(): SlotsState {
    return { slots: this.#slots, lastMark: this.#lastMark };
  }
}
