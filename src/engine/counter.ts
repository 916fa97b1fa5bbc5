import { openMeter } from "./algorithms.ts";
import type { Charge, Reading } from "./charge.ts";
import type { Meter } from "./meter.ts";
import type { PageBuffer } from "./page-buffer.ts";
import { type Rule, sameRule } from "./rule.ts";

export interface StoredCounter {
  rule: Rule;
  expiresAt: number;
  meter: unknown;
}

/** What one caller has spent of one limit. */
export class Counter {
  /** From here on the counter is as good as new, whether or not its row has been deleted. */
  expiresAt: number;
  /** Whether storage lacks something that must not be forgotten. */
  unsaved = false;
  readonly #pages: PageBuffer;
  readonly #meter: Meter;
  #rule: Rule;

  constructor(stored: StoredCounter, pages: PageBuffer) {
    this.expiresAt = stored.expiresAt;
    this.#rule = stored.rule;
    this.#pages = pages;
    this.#meter = openMeter(stored.rule.algorithm, stored.meter, pages);
  }

  /** Says whether the charge fits, and spends nothing. */
  ask({ rule, cost }: Charge, now: number): Reading {
    // Even a charge of nothing needs a positive balance.
    const need = Math.max(cost, 1);
    const reading = this.#read(rule, now);
    if (need > rule.size) {
      reading.verdict = "never";
    } else if (reading.used + need > rule.size) {
      reading.verdict = "later";
      reading.retryAt = this.#meter.drainsTo(rule, now, rule.size - need);
    }
    return reading;
  }

  spend({ rule, cost }: Charge, now: number): Reading {
    const mark = this.#meter.spend(rule, now, cost);
    const reading = this.#read(rule, now);
    reading.mark = mark;
    this.#rule = rule;
    this.expiresAt = Math.max(this.expiresAt, reading.resetAt);
    this.unsaved = true;
    return reading;
  }

  /** A rule that drains more slowly must keep the counter for as long as the wait that it has just stated. */
  refused({ rule }: Charge, reading: Reading): void {
    if (sameRule(rule, this.#rule) || reading.used === 0 || reading.resetAt <= this.expiresAt) return;
    this.expiresAt = reading.resetAt;
    this.unsaved = true;
  }

  settle(charge: Charge, now: number, mark: number, change: number): void {
    if (change > 0) this.spend({ ...charge, cost: change }, now);
    else this.#meter.refund(charge.rule, now, -change, mark);
    this.unsaved = true;
  }

  /** Writes the counter's pages, and returns its part of the account's row. */
  save(): StoredCounter {
    this.#pages.write();
    this.unsaved = false;
    return { rule: this.#rule, expiresAt: this.expiresAt, meter: this.#meter.save() };
  }

  erase(): void {
    if (this.#rule.algorithm === "sliding-log") this.#pages.erase();
  }

  #read(rule: Rule, now: number): Reading {
    return {
      verdict: "now",
      retryAt: now,
      resetAt: rule.limit === 0 ? now : this.#meter.drainsTo(rule, now, 0),
      limit: rule.limit,
      size: rule.size,
      used: this.#meter.used(rule, now),
    };
  }
}
