import * as z from "zod";
import { ALGORITHMS, type Rule } from "../engine/rule.ts";
import type { Flaw, Path } from "./fault.ts";
import type { Match } from "./match/match.ts";
import { match } from "./match/schema.ts";
import { strictMap } from "./validate.ts";
import { duration, name, type OnFailure, onFailure, units } from "./values.ts";

export const REQUESTS = "requests";
const LONGEST_LOG = 100_000;

/** Every key is optional here, since a tier restates only what it changes. */
export const limitSchema = strictMap({
  limit: units.describe("Whole units. 0 shuts the tier out of what the limit matches."),
  per: duration().describe("A duration such as 10s."),
  algorithm: z.enum(ALGORITHMS),
  burst: units.min(1).describe("The size of a token bucket."),
  unit: name.describe("Which part of a route's cost the limit meters."),
  match: match.describe("Which requests the limit applies to."),
  onFailure,
}).partial();

export type LimitKeys = z.output<typeof limitSchema>;

export interface Limit {
  name: string;
  /** Names what callers have spent. It changes when the limit should start afresh. */
  counter: string;
  unit: string;
  rule: Rule;
  match: Match | undefined;
  onFailure: OnFailure;
}

export interface LimitDefaults {
  onFailure: OnFailure;
}

/** The keys of an inherited limit under those that a tier restates. */
export function inherit(inherited: LimitKeys | undefined, own: LimitKeys): LimitKeys {
  return { ...inherited, burst: undefined, ...own };
}

/** Makes a limit of its keys, or adds to `flaws` what is wrong with them together. */
export function compileLimit(
  name: string,
  keys: LimitKeys,
  defaults: LimitDefaults,
  path: Path,
  flaws: Flaw[],
): Limit | undefined {
  const before = flaws.length;
  const flaw = (key: string, message: string): void => void flaws.push({ path: [...path, key], message });
  const { limit = 0, per: perMs = 1, algorithm = "token-bucket", unit = REQUESTS } = keys;
  if (keys.limit === undefined) flaw("limit", "This key is missing. Add it, as in limit: 100.");
  if (keys.per === undefined) flaw("per", "This key is missing. Add it, as in per: 1m.");
  if (keys.burst !== undefined && algorithm !== "token-bucket") {
    flaw("burst", `Only a token-bucket has a burst, and this is a ${algorithm}. Remove it.`);
  }
  if (algorithm === "sliding-log" && limit > LONGEST_LOG) {
    flaw("limit", "A sliding-log holds up to 100,000. Lower the limit, or use another algorithm.");
  }
  if (flaws.length > before) return undefined;
  return {
    name,
    counter: `${name}/${algorithm}/${unit}/identity`,
    unit,
    rule: { algorithm, limit, size: limit === 0 ? 0 : (keys.burst ?? limit), perMs },
    match: keys.match,
    onFailure: keys.onFailure ?? defaults.onFailure,
  };
}
