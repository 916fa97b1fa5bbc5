import * as z from "zod";

import type { Match } from "./match/match.ts";
import { match } from "./match/schema.ts";
import { strictMap } from "./validate.ts";
import { name, origin, REQUESTS, units } from "./values.ts";

/** An amount for each unit. */
export type Cost = ReadonlyMap<string, number>;

export interface Route {
  /** Unique in the policy. It stands for the route in counters, logs and statistics. */
  name: string;
  /** Absent for the route that takes whatever no other matches. */
  match?: Match;
  cost: Cost;
  origin?: string | undefined;
  public: boolean;
}

export const DEFAULT_ROUTE: Route = { name: "(other)", cost: new Map([[REQUESTS, 1]]), public: false };

const cost = z
  .union([units.transform((requests) => ({ [REQUESTS]: requests })), z.record(name, units)])
  .transform((amounts): Cost => new Map([[REQUESTS, 1], ...Object.entries(amounts)]));

export const routeSchema = strictMap({
  match,
  cost: cost.prefault(1).describe("A number of requests, or an amount for each unit."),
  origin: origin.optional().describe("Where this route's requests go."),
  public: z.boolean().default(false).describe("Lets in callers without an identity."),
});

export function nameRoutes(routes: z.output<typeof routeSchema>[]): Route[] {
  const uses = new Map<string, number>();
  return routes.map((route) => {
    const label = route.match.label.slice(0, 120);
    const count = (uses.get(label) ?? 0) + 1;
    uses.set(label, count);
    return { ...route, name: count === 1 ? label : `${label} #${count}` };
  });
}

/** The most that one request can cost in a unit. */
export function highestCost(routes: readonly Route[], unit: string): number {
  return Math.max(0, ...[DEFAULT_ROUTE, ...routes].map(({ cost }) => cost.get(unit) ?? 0));
}
