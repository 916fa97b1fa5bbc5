import * as z from "zod";
import { type Cost, costSchema } from "./cost.ts";
import type { Match } from "./match/match.ts";
import { match } from "./match/schema.ts";
import { strictMap } from "./validate.ts";
import { origin, type Priority, priority, REQUESTS } from "./values.ts";

export interface Route {
  /** Unique in the policy. It stands for the route in counters, logs and statistics. */
  name: string;
  /** Absent for the route that takes whatever no other matches. */
  match?: Match;
  cost: Cost;
  origin?: string | undefined;
  public: boolean;
  priority?: Priority | undefined;
}

export const DEFAULT_ROUTE: Route = { name: "(other)", cost: new Map([[REQUESTS, 1]]), public: false };

export const routeSchema = strictMap({
  match,
  cost: costSchema.prefault(1).describe("A number of requests, or an amount for each unit."),
  origin: origin.optional().describe("Where this route's requests go."),
  priority: priority.optional(),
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

/** The most that one request can cost in a unit. A metered amount can be anything. */
export function highestCost(routes: readonly Route[], unit: string): number {
  const amounts = [DEFAULT_ROUTE, ...routes].map(({ cost }) => cost.get(unit) ?? 0);
  return Math.max(
    ...amounts.map((amount) => (typeof amount === "number" ? amount : Number.POSITIVE_INFINITY)),
  );
}
