import { capacityOf, type Rule } from "../engine/rule.ts";
import type { Ask, Terms } from "./ask.ts";

/** A shard's part of a rule. The parts add up to the whole, and the lower shards get the odd units. */
export function shareOf(rule: Rule, shard: number, shards: number): Rule {
  const part = (whole: number): number => Math.floor((whole + shards - 1 - shard) / shards);
  const limit = part(rule.limit);
  return { ...rule, limit, size: limit === 0 ? 0 : part(rule.size) };
}

/** Spreads a global limit's requests evenly over its shards. */
export class Shards {
  readonly #turns = new Map<string, number>();

  /** The shard to ask, and the one to ask if that is empty. Any other ask is returned alone. */
  choose<Limit extends Terms>(ask: Ask<Limit>): Ask<Limit>[] {
    const [claim] = ask.claims;
    if (!claim || claim.limit.shards === 1) return [ask];
    const { limit, charge } = claim;
    let roomy = limit.shards;
    while (roomy > 1 && capacityOf(shareOf(charge.rule, roomy - 1, limit.shards)) < Math.max(charge.cost, 1))
      roomy--;
    // A random start keeps isolates from moving in step.
    const turn = ((this.#turns.get(ask.object) ?? Math.floor(Math.random() * roomy)) + 1) % roomy;
    this.#turns.set(ask.object, turn);
    const other = (turn + 1 + Math.floor(Math.random() * (roomy - 1))) % roomy;
    return (roomy > 1 ? [turn, other] : [turn]).map((shard) => {
      const next = charge.next && { ...charge.next, rule: shareOf(charge.next.rule, shard, limit.shards) };
      return {
        // Shard 0 is the object of the undivided limit, so what that has counted carries over.
        object: shard === 0 ? ask.object : `${ask.object}:${shard}`,
        claims: [{ limit, charge: { ...charge, rule: shareOf(charge.rule, shard, limit.shards), next } }],
      };
    });
  }
}
