import type { Caller } from "../policy/facts.ts";
import { type Gauge, tightest } from "../policy/gauge.ts";
import type { Plan } from "../policy/plan.ts";
import { log } from "../runtime/log.ts";
import type { Exchange } from "./exchange.ts";
import type { Judgement } from "./judge.ts";
import { retryAfterOf } from "./problem.ts";

/** What became of one request. */
export interface Decision {
  admitted: boolean;
  status: number;
  method: string;
  /** It may hold a secret, so it is never logged or stored. */
  path: string;
  route: string;
  identity: string;
  tier: string;
  /** The kind of refusal. */
  reason: string | undefined;
  violated: string[];
  /** What would have refused, were it not in shadow. */
  shadowed: string[];
  remaining: number | undefined;
  retryAfter: number | undefined;
  degraded: boolean;
}

export function decisionOf(
  { request, url }: Exchange,
  caller: Caller,
  plan: Plan,
  { refusal, shadowed, degraded }: Judgement,
  status: number,
  gauges: Gauge[],
): Decision {
  return {
    admitted: !refusal,
    status,
    method: request.method,
    path: url.pathname,
    route: plan.route.name,
    identity: caller.identity,
    tier: plan.tier,
    reason: refusal?.reason,
    violated: refusal?.violated ?? [],
    shadowed,
    remaining: tightest(gauges)?.remaining,
    retryAfter: refusal && retryAfterOf(refusal),
    degraded,
  };
}

export function logRefusal(decision: Decision): void {
  const { admitted, status, reason, identity, tier, method, route, violated, shadowed, retryAfter } =
    decision;
  if (!admitted) {
    log("refusal", {
      status,
      reason,
      identity,
      tier,
      method,
      route,
      violated,
      retryAfter,
      degraded: decision.degraded || undefined,
    });
  } else if (shadowed.length > 0) {
    log("shadow-refusal", { identity, tier, method, route, violated: shadowed });
  }
}
