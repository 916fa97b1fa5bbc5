import { openMeter } from "./algorithms.ts";
import { type Strikes, strike } from "./ban.ts";
import type { Charge, Reading } from "./charge.ts";
import type { Meter } from "./meter.ts";
import type { PageBuffer } from "./page-buffer.ts";
import { Reserve } from "./reserve.ts";
import { capacityOf, type Rule, sameRule, WHOLE } from "./rule.ts";

export interface StoredCounter {
  rule: Rule;
  expiresAt: number;
  meter: unknown;
  strikes?: Strikes | undefined;
  reserved?: number | undefined;
}

/** What one caller has spent of one limit. */
export class Counter {
  /** From here on the counter is as good as new, whether or not its row has been deleted. */
  expiresAt: number;
  /** Whether storage lacks something that no reserve can cover. */
  unsaved = false;
  /** The rule of the last charge. */
  rule: Rule;
  readonly reserve = new Reserve();
  readonly #pages: PageBuffer;
  readonly #meter: Meter;
  #strikes: Strikes | undefined;

  constructor(stored: StoredCounter, pages: PageBuffer) {
    this.expiresAt = stored.expiresAt;
    this.rule = stored.rule;
    this.#strikes = stored.strikes;
    this.#pages = pages;
    this.#meter = openMeter(stored.rule.algorithm, stored.meter, pages);
  }

  /** Says whether the charge fits, and spends nothing. */
  ask(charge: Charge, now: number): Reading {
    // Even a charge of nothing needs a positive balance.
    const room = capacityOf(charge.rule) - Math.max(charge.cost, 1);
    const reading = this.#read(charge.rule, now);
    if (room < 0) {
      reading.verdict = "never";
      return reading;
    }
    const shedRoom =
      charge.shedAt === undefined
        ? room
        : Math.min(room, Math.ceil((capacityOf(charge.rule) * charge.shedAt) / WHOLE) - 1);
    if (reading.used > shedRoom) {
      reading.verdict = "later";
      reading.retryAt = shedRoom < 0 ? now + 1000 : this.#fitsAt(charge, now, shedRoom);
    }
    if (charge.ban) this.#applyBan(charge, reading, now);
    return reading;
  }

  spend({ rule, cost }: Charge, now: number): Reading {
    const mark = this.#meter.spend(rule, now, cost);
    const reading = this.#read(rule, now);
    reading.mark = mark;
    // A reserve is recovered under the stored rule, so it covers no charge under another.
    if (!sameRule(rule, this.rule)) this.unsaved = true;
    this.rule = rule;
    this.reserve.draw(cost, now);
    this.#keepUntil(reading.resetAt);
    return reading;
  }

  /** Charges a reserve that was left open. The row still says the same, so it needs no write. */
  recover(reserved: number, at: number): void {
    this.#meter.spend(this.rule, at, reserved);
    this.#keepUntil(this.#meter.drainsTo(this.rule, at, 0));
  }

  /** Takes note that this counter has refused. That changes nothing, unless a ban or a new rule is involved. */
  refused(charge: Charge, reading: Reading, now: number): void {
    const { ban, shadow } = charge;
    if (reading.verdict !== "later") return;
    if (ban && !reading.banned) {
      this.#strikes = { ...strike(this.#strikesFor(charge), ban, now), shadow: shadow || undefined };
      this.#applyBan(charge, reading, now);
      this.#changed(now + ban.withinMs);
    }
    // A slower rule, or a ban, must keep the counter for as long as the wait that was just stated.
    const neededUntil = Math.max(reading.resetAt, reading.retryAt);
    if (neededUntil > this.expiresAt) this.#changed(neededUntil);
  }

  settle(charge: Charge, now: number, mark: number, change: number): Reading {
    // A limit that has since been shut still owes the slot or refund, under the rule that it had.
    const rule = charge.rule.limit === 0 ? this.rule : charge.rule;
    if (rule.limit === 0) return this.#read(rule, now);
    if (change > 0) this.spend({ ...charge, rule, cost: change }, now);
    else if (change < 0) this.#meter.refund(rule, now, -change, mark);
    else this.#meter.renew?.(rule, now, mark);
    if (this.expiresAt > 0) this.#changed(0);
    return this.#read(charge.rule, now);
  }

  /** Writes the counter's pages, and returns its part of the account's row. */
  save(): StoredCounter {
    this.#pages.write();
    this.unsaved = false;
    const { rule, expiresAt, reserve } = this;
    return {
      rule,
      expiresAt,
      meter: this.#meter.save(),
      strikes: this.#strikes,
      reserved: reserve.granted || undefined,
    };
  }

  erase(): void {
    if (this.rule.algorithm === "sliding-log") this.#pages.erase();
  }

  #changed(mattersUntil: number): void {
    this.#keepUntil(mattersUntil);
    this.unsaved = true;
  }

  #keepUntil(at: number): void {
    this.expiresAt = Math.max(this.expiresAt, at, this.#meter.heldUntil?.() ?? 0);
  }

  #fitsAt({ rule, cost, next }: Charge, now: number, room: number): number {
    const at = this.#meter.drainsTo(rule, now, room);
    if (!next || at < next.from) return at;
    const nextRoom = capacityOf(next.rule) - Math.max(cost, 1);
    return nextRoom < 0
      ? Math.max(at, next.until)
      : this.#meter.drainsTo(next.rule, Math.max(now, next.from), nextRoom);
  }

  #strikesFor({ shadow }: Charge): Strikes | undefined {
    return this.#strikes?.shadow && !shadow ? undefined : this.#strikes;
  }

  #applyBan(charge: Charge, reading: Reading, now: number): void {
    const until = this.#strikesFor(charge)?.bannedUntil ?? 0;
    if (until <= now) return;
    reading.verdict = "later";
    reading.banned = true;
    reading.retryAt = Math.max(reading.retryAt, until);
    reading.resetAt = Math.max(reading.resetAt, until);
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
