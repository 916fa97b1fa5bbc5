import { log } from "../runtime/log.ts";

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
  remaining: number | undefined;
  retryAfter: number | undefined;
  degraded: boolean;
}

export function logRefusal(decision: Decision): void {
  if (decision.admitted) return;
  const { status, reason, identity, tier, method, route, violated, retryAfter, degraded } = decision;
  log("refusal", {
    status,
    reason,
    identity,
    tier,
    method,
    route,
    violated,
    retryAfter,
    degraded: degraded || undefined,
  });
}
