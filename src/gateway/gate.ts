import type { Identified } from "../identity/identify.ts";
import type { Admission } from "../limiter/admission.ts";
import type { Gauge } from "../policy/gauge.ts";
import type { Limit } from "../policy/limit.ts";
import type { Plan } from "../policy/plan.ts";
import type { Exchange } from "./exchange.ts";
import { type Problem, problemOf } from "./problem.ts";

/** The reason to turn a request away before any limit is asked, if there is one. */
export function problemAtGate(
  { isolate, policy, address }: Exchange,
  { failure }: Identified,
  plan: Plan,
): Problem | undefined {
  if (plan.preflight) {
    const waitMs = isolate.preflights.take(address);
    return waitMs > 0 ? problemOf({ kind: "flood", allowance: isolate.preflights.name, waitMs }) : undefined;
  }
  if (plan.access === "unidentified") return problemOf(failure ?? { kind: "unidentified" });
  if (failure && (failure.kind === "flood" || policy.onInvalid === "reject")) return problemOf(failure);
  return undefined;
}

/** A caller that fell back to its address because its credential failed is told that, rather than the limit. */
export function problemOfAdmission(
  { verdict }: Admission<Limit>,
  gauges: Gauge[],
  { failure }: Identified,
): Problem | undefined {
  if (verdict === "admitted") return undefined;
  const problem = problemOf(
    verdict === "refused" ? { kind: "over-limit", gauges } : { kind: "limiter-unavailable" },
  );
  if (!failure) return problem;
  return problemOf(failure.kind === "invalid" ? { kind: "invalid", over: problem } : failure);
}
