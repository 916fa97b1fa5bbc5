import type { Handler } from "hono";
import { answerJson } from "../gateway/answer.ts";
import type { Exchange } from "../gateway/exchange.ts";
import { problemOf } from "../gateway/problem.ts";
import type { Caller } from "../policy/facts.ts";
import { gaugeOf, seconds } from "../policy/gauge.ts";
import { planStatus, tierOf } from "../policy/plan.ts";
import type { Tier } from "../policy/tiers.ts";
import { type Endpoint, Rejection, turnAway } from "./context.ts";

export interface LimitStatus {
  name: string;
  unit: string;
  limit: number;
  remaining: number;
  /** Seconds until the allowance is whole again. */
  reset: number;
}

export async function limitsOf(
  { isolate, link }: Exchange,
  tier: Tier,
  caller: Caller,
): Promise<LimitStatus[]> {
  const standings = await isolate.limiters.peek(link, planStatus(tier, caller));
  if (!standings)
    throw new Rejection(503, "limiter-unavailable", "The rate limiter is not available. Try again.");
  return standings.map((standing) => {
    const { limit, size, remaining } = gaugeOf(standing);
    const reset = seconds(Math.max(0, standing.reading.resetAt - standing.now));
    return { name: limit.name, unit: limit.unit, limit: size, remaining, reset };
  });
}

/** The caller's own limits. */
export const status: Handler<Endpoint> = async ({ env: exchange }) => {
  const { isolate, policy } = exchange;
  const { caller, failure } = await isolate.identifier.identify(policy.identity, exchange);
  const tier = tierOf(policy, caller);
  if (!tier || (failure && (failure.kind !== "invalid" || policy.onInvalid === "reject"))) {
    return turnAway(exchange, problemOf(failure ?? { kind: "unidentified" }));
  }
  const limits = await limitsOf(exchange, tier, caller);
  return answerJson(exchange, 200, { identity: caller.identity, tier: tier.name, limits });
};
