import { type Rule, scaleDown } from "./rule.ts";
import { TokenBucket } from "./token-bucket.ts";

/**
 * A queue that drains evenly has a token bucket's arithmetic. The difference is the mark: it is the
 * moment at which all before the request have drained, and the Worker holds the request until then.
 */
export class LeakyBucket extends TokenBucket {
  override spend(rule: Rule, now: number, cost: number): number {
    const releaseAt = this.drainsTo(rule, now, 0);
    super.spend(rule, now, cost);
    return releaseAt;
  }

  /** Only the last place can be given up. A gap further ahead would let two requests out at once. */
  override refund(rule: Rule, now: number, cost: number, mark: number): void {
    const ownEnd = mark + scaleDown(cost, rule.perMs, rule.limit) + 1;
    if (this.drainsTo(rule, now, 0) <= ownEnd) super.refund(rule, now, cost, mark);
  }
}
