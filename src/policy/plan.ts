import type { Charge } from "../engine/charge.ts";
import { ANONYMOUS, type Caller, type Facts } from "./facts.ts";
import type { Limit } from "./limit.ts";
import { check, NO } from "./match/match.ts";
import { Subject } from "./match/subject.ts";
import type { Policy } from "./policy.ts";
import type { Route } from "./route.ts";
import { routesFor } from "./routing.ts";
import type { Tier } from "./tiers.ts";

export interface Claim {
  limit: Limit;
  charge: Charge;
}

/** What to ask of one limiter object. */
export interface Ask {
  object: string;
  claims: Claim[];
}

export interface Plan {
  /** `metered` requests are decided by the asks. `unidentified` ones have no tier. */
  access: "metered" | "unidentified";
  tier: string;
  route: Route;
  preflight: boolean;
  asks: Ask[];
}

export const identityObject = (identity: string): string => `identity:${identity}`;

export function tierOf({ tiers }: Policy, caller: Caller): Tier | undefined {
  return tiers.byName.get(caller.tier) ?? tiers.byName.get(ANONYMOUS);
}

/** What a request would be charged, and where. Pure: the gateway and the command line share it. */
export function plan(policy: Policy, facts: Facts): Plan {
  const ownTier = tierOf(policy, facts.caller);
  const tier = ownTier ?? policy.tiers.base;
  const subject = new Subject(facts, tier.name);
  const routes = routesFor(policy, subject);
  const result: Plan = {
    access: "metered",
    tier: tier.name,
    route: routes[0],
    preflight: isPreflight(facts),
    asks: [],
  };
  if (result.preflight) return result;
  if (!ownTier && !routes.every((route) => route.public)) return { ...result, access: "unidentified" };
  const claims: Claim[] = [];
  for (const limit of tier.limits.candidates(subject.paths)) {
    const cost = Math.max(...routes.map((route) => route.cost.get(limit.unit) ?? 0));
    if (cost === 0 || (limit.match && check(limit.match, subject) === NO)) continue;
    claims.push({ limit, charge: { counter: limit.counter, scope: "", rule: limit.rule, cost } });
  }
  if (claims.length > 0) result.asks.push({ object: identityObject(facts.caller.identity), claims });
  return result;
}

/** The limits that are a caller's own, whatever they match, as charges of nothing. */
export function planStatus(tier: Tier, caller: Caller): Ask[] {
  const claims = tier.limits.items.map((limit) => ({
    limit,
    charge: { counter: limit.counter, scope: "", rule: limit.rule, cost: 0 },
  }));
  return claims.length > 0 ? [{ object: identityObject(caller.identity), claims }] : [];
}

export function isPreflight({ method, header }: Pick<Facts, "method" | "header">): boolean {
  return (
    method === "OPTIONS" && header("origin") !== null && header("access-control-request-method") !== null
  );
}
