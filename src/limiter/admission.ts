import { type Admission, type Ask, isGlobal, type Link, refuses, type Standing, type Terms } from "./ask.ts";
import { type Correction, Desk, undoing } from "./desk.ts";
import { isAnswer } from "./line.ts";
import type { Answer, Operation } from "./protocol.ts";
import { Shards } from "./shards.ts";

/** The Worker's side of the limiter. One serves a whole isolate. */
export class Limiters {
  readonly #desk = new Desk();
  readonly #shards = new Shards();

  /** Asks each object in turn, and gives back what the earlier ones took if a later one refuses. */
  admit<Limit extends Terms>(link: Link, asks: Ask<Limit>[], tier?: string): Promise<Admission<Limit>> {
    const outcome: Promise<Admission<Limit>> = this.#admit(link, asks, tier, () => outcome);
    // A client that leaves between two objects must not leave the first one charged.
    if (asks.length > 1) link.background.waitUntil(outcome);
    return outcome;
  }

  /** Where a caller stands, or `undefined` if an object does not answer. Spends nothing. */
  async peek<Limit extends Terms>(link: Link, asks: Ask<Limit>[]): Promise<Standing<Limit>[] | undefined> {
    const answers = await Promise.all(asks.map((ask) => this.#desk.peek(link, ask)));
    return answers.every((standings) => standings !== undefined) ? answers.flat() : undefined;
  }

  settle(link: Link, corrections: Correction[]): Promise<void> {
    return this.#desk.settle(link, corrections);
  }

  /** For the admin API. `undefined` if the object does not answer. */
  async operate(link: Link, object: string, operation: Operation): Promise<Answer | undefined> {
    const reply = await this.#desk.line.call(link, object, operation);
    return isAnswer(reply) ? reply : undefined;
  }

  async #admit<Limit extends Terms>(
    link: Link,
    asks: Ask<Limit>[],
    tier: string | undefined,
    outcome: () => Promise<Admission>,
  ): Promise<Admission<Limit>> {
    const whole: Admission<Limit> = { verdict: "admitted", standings: [], degraded: false };
    for (const [index, asked] of asks.entries()) {
      // Shadow limits mirror enforcement, under which a refused request would have got no further.
      const shadowRefused = whole.standings.some(refuses);
      const ask = shadowRefused
        ? { ...asked, claims: asked.claims.filter(({ charge }) => !charge.shadow) }
        : asked;
      if (ask.claims.length === 0) continue;
      let part: Admission<Limit> | undefined;
      for (const shard of this.#shards.choose(ask)) {
        part = await this.#desk.take(link, shard, tier, outcome);
        if (!part.standings.some(refuses)) break;
      }
      if (!part) continue;
      const earlier = whole.standings;
      whole.standings = [...earlier, ...part.standings];
      whole.degraded ||= part.degraded;
      whole.verdict = part.verdict;
      if (part.verdict !== "admitted") {
        const unasked =
          part.verdict === "refused" ? asks.slice(index + 1).filter((later) => !isGlobal(later)) : [];
        // The wait that is stated must hold for the objects that were not reached, too.
        const [others] = await Promise.all([this.peek(link, unasked), this.#undo(link, earlier)]);
        whole.standings.push(...(others ?? []));
        break;
      }
      if (part.standings.some(refuses))
        await this.#undo(
          link,
          earlier.filter(({ charge }) => charge.shadow),
        );
    }
    return whole;
  }

  async #undo(link: Link, standings: Standing[]): Promise<void> {
    await this.settle(link, undoing(standings));
    for (const { reading } of standings) reading.mark = undefined;
  }
}
