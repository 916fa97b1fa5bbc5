import type { Caller } from "../policy/facts.ts";
import { type Gauge, tightest } from "../policy/gauge.ts";
import type { Plan } from "../policy/plan.ts";
import type { Exchange } from "./exchange.ts";
import type { Judgement } from "./judge.ts";
import { retryAfterOf } from "./problem.ts";

/** What became of one request. */
export interface Decision {
  at: number;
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
  { method, url, now }: Exchange,
  caller: Caller,
  plan: Plan,
  { refusal, shadowed, degraded }: Judgement,
  status: number,
  gauges: Gauge[],
): Decision {
  return {
    at: now,
    admitted: !refusal,
    status,
    method,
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
