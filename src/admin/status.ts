import type { Handler } from "hono";
import { answerJson } from "../gateway/answer.ts";
import { type Exchange, factsOf } from "../gateway/exchange.ts";
import { problemOf } from "../gateway/problem.ts";
import type { Facts } from "../policy/facts.ts";
import { gaugeOf, seconds } from "../policy/gauge.ts";
import { planStatus, tierOf } from "../policy/plan.ts";
import type { Tier } from "../policy/tiers.ts";
import { type Endpoint, limiterUnavailable, turnAway } from "./context.ts";

export interface LimitStatus {
  name: string;
  unit: string;
  limit: number;
  remaining: number;
  /** Seconds until the allowance is whole again. */
  reset: number;
  banned?: boolean;
}

export async function limitsOf(
  { isolate, link, policy }: Exchange,
  tier: Tier,
  facts: Facts,
): Promise<LimitStatus[]> {
  const standings = await isolate.limiters.peek(link, planStatus(policy, tier, facts));
  if (!standings) throw limiterUnavailable();
  return standings.map((standing) => {
    const { limit, size, remaining, banned } = gaugeOf(standing);
    const reset = seconds(Math.max(0, standing.reading.resetAt - standing.now));
    return { name: limit.name, unit: limit.unit, limit: size, remaining, reset, ...(banned && { banned }) };
  });
}

/** The caller's own limits. */
export const status: Handler<Endpoint> = async ({ env: exchange }) => {
  const { isolate, policy } = exchange;
  const { caller, failure } = await isolate.identifier.identify(policy.identity, exchange);
  const facts = factsOf(exchange, caller);
  const inShadow = policy.mode === "shadow";
  const tier = tierOf(policy, caller) ?? (inShadow ? policy.tiers.base : undefined);
  if (!tier || (failure && !inShadow && (failure.kind !== "invalid" || policy.onInvalid === "reject"))) {
    return turnAway(exchange, problemOf(failure ?? { kind: "unidentified" }));
  }
  const limits = await limitsOf(exchange, tier, facts);
  return answerJson(exchange, 200, { identity: caller.identity, tier: tier.name, limits });
};
