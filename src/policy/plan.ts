import type { Charge } from "../engine/charge.ts";
import { ANONYMOUS, type Caller, type Facts } from "./facts.ts";
import type { Limit } from "./limit/limit.ts";
import { check, NO, YES } from "./match/match.ts";
import { Subject } from "./match/subject.ts";
import { type Place, placesOf, type Setting } from "./placement.ts";
import type { Policy } from "./policy.ts";
import { DEFAULT_ROUTE, type Route } from "./route.ts";
import { routesFor } from "./routing.ts";
import type { Tier } from "./tiers.ts";

export interface Claim {
  limit: Limit;
  charge: Charge;
}

/** What to ask of one limiter object. */
export interface Ask {
  object: string;
  breadth: number;
  claims: Claim[];
}

export interface Plan {
  /**
   * `limited` requests are decided by the asks. `allowed` and `denied` ones are on those lists.
   * `unidentified` ones have no tier, and `ambiguous` ones do not say whose counter they belong to.
   */
  access: "limited" | "allowed" | "denied" | "unidentified" | "ambiguous";
  tier: string;
  route: Route;
  preflight: boolean;
  /** Narrowest first. */
  asks: Ask[];
  /** Who needs the body. If that has not been read, read it and plan again. */
  bodyFor: "nobody" | "shadow" | "enforcement";
}

export function tierOf({ tiers }: Policy, caller: Caller): Tier | undefined {
  return tiers.byName.get(caller.tier) ?? tiers.byName.get(ANONYMOUS);
}

/** What a request would be charged, and where. Pure: the gateway and the command line share it. */
export function plan(policy: Policy, facts: Facts): Plan {
  const ownTier = tierOf(policy, facts.caller);
  const tier = ownTier ?? policy.tiers.base;
  const subject = new Subject(facts, tier.name);
  const result: Plan = {
    access: "limited",
    tier: tier.name,
    route: DEFAULT_ROUTE,
    preflight: isPreflight(facts),
    asks: [],
    bodyFor: "nobody",
  };
  const noteBody = (shadow: boolean): void => {
    if (subject.askedForBody && result.bodyFor !== "enforcement")
      result.bodyFor = shadow ? "shadow" : "enforcement";
    subject.askedForBody = false;
  };

  if (policy.deny && check(policy.deny, subject) !== NO) result.access = "denied";
  noteBody(false);
  if (result.access === "denied") return result;

  const routes = routesFor(policy, subject);
  result.route = routes[0];
  if (policy.allow && check(policy.allow, subject) === YES) result.access = "allowed";
  else if (!ownTier && !result.preflight && !routes.every((route) => route.public))
    result.access = "unidentified";
  noteBody(policy.mode === "shadow");
  if (result.access !== "limited") return result;

  const setting = { subject, routes, ipv6Prefix: policy.ipv6Prefix };
  for (const limit of tier.limits.candidates(subject.paths)) {
    if (result.preflight && !limit.by.global) continue;
    const cost = costOf(limit, result.preflight ? [DEFAULT_ROUTE] : routes);
    const applies = cost !== undefined && (!limit.match || check(limit.match, subject) !== NO);
    if (applies && !addClaims(result.asks, limit, cost, setting) && !limit.shadow)
      result.access = "ambiguous";
    noteBody(limit.shadow);
  }
  if (result.asks.length > 1) result.asks.sort((a, b) => a.breadth - b.breadth);
  return result;
}

/** The enforced limits that are counted by a caller's identity, key or address, as charges of nothing. */
export function planStatus(policy: Policy, tier: Tier, facts: Facts): Ask[] {
  const setting = { subject: new Subject(facts, tier.name), routes: [], ipv6Prefix: policy.ipv6Prefix };
  const asks: Ask[] = [];
  for (const limit of tier.limits.items) {
    const own = limit.by.parts.every(
      ({ kind }) => kind === "identity" || kind === "key" || (kind === "ip" && facts.ip),
    );
    if (own && !limit.shadow) addClaims(asks, limit, 0, setting);
  }
  return asks;
}

export function isPreflight({ method, header }: Pick<Facts, "method" | "header">): boolean {
  return (
    method === "OPTIONS" && header("origin") !== null && header("access-control-request-method") !== null
  );
}

/** `undefined` if the limit takes no part. */
function costOf(limit: Limit, routes: Route[]): number | undefined {
  if (limit.rule.algorithm === "concurrency") return 1;
  let highest = 0;
  for (const route of routes) highest = Math.max(highest, route.cost.get(limit.unit) ?? 0);
  return highest || undefined;
}

/** Says whether the request has a place in that limit. */
function addClaims(asks: Ask[], limit: Limit, cost: number, setting: Setting): boolean {
  const places = placesOf(limit, setting);
  for (const place of places ?? []) {
    const charge: Charge = { counter: limit.counter, scope: place.scope, rule: limit.rule, cost };
    if (limit.schedule) Object.assign(charge, limit.schedule.at(setting.subject.facts.now));
    if (limit.shadow) charge.shadow = true;
    if (limit.ban) charge.ban = limit.ban;
    askAt(asks, place).claims.push({ limit, charge });
  }
  return places !== undefined;
}

function askAt(asks: Ask[], { object, breadth }: Place): Ask {
  let ask = asks.find((other) => other.object === object);
  if (!ask) {
    ask = { object, breadth, claims: [] };
    asks.push(ask);
  }
  return ask;
}
