import * as z from "zod";
import { REQUESTS } from "./limit.ts";
import type { Match } from "./match/match.ts";
import { match } from "./match/schema.ts";
import { strictMap } from "./validate.ts";
import { name, origin, units } from "./values.ts";

/** An amount for each unit. */
export type Cost = ReadonlyMap<string, number>;

export interface Route {
  /** Absent for the route that takes whatever no other matches. */
  match?: Match;
  cost: Cost;
  origin?: string | undefined;
  public: boolean;
}

export const DEFAULT_ROUTE: Route = { cost: new Map([[REQUESTS, 1]]), public: false };

export const routeName = (route: Route): string => route.match?.label ?? "(other)";

const cost = z
  .union([units.transform((requests) => ({ [REQUESTS]: requests })), z.record(name, units)])
  .transform((amounts): Cost => new Map([[REQUESTS, 1], ...Object.entries(amounts)]));

export const routeSchema: z.ZodType<Route> = strictMap({
  match,
  cost: cost.prefault(1).describe("A number of requests, or an amount for each unit."),
  origin: origin.optional().describe("Where this route's requests go."),
  public: z.boolean().default(false).describe("Lets in callers without an identity."),
});
