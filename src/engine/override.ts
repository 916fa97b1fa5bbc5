import { type Charge, limitNameOf } from "./charge.ts";
import { withLimit } from "./rule.ts";

/** Other numbers for one identity's limits, by name, for a time. */
export interface Override {
  limits: Record<string, number>;
  until: number;
}

export function overridden(charge: Charge, override: Override | undefined, now: number): Charge {
  if (!override || now >= override.until) return charge;
  const name = limitNameOf(charge.counter);
  const limit = Object.hasOwn(override.limits, name) ? override.limits[name] : undefined;
  if (limit === undefined) return charge;
  // A queue keeps the time it takes to drain. A burst does not carry over, just as between tiers.
  const rule =
    charge.rule.algorithm === "leaky-bucket"
      ? withLimit(charge.rule, limit)
      : { ...charge.rule, limit, size: limit };
  return { ...charge, rule, next: { rule: charge.rule, from: override.until, until: override.until } };
}
