import { type Gauge, seconds, tightest } from "../policy/gauge.ts";
import { describeRule } from "../policy/limit/limit.ts";

/** Every reason for which Weir answers in place of the origin. */
export type Trouble =
  | { kind: "over-limit"; gauges: Gauge[] }
  | { kind: "flood"; allowance: string; waitMs: number }
  | { kind: "denied" }
  | { kind: "too-large" }
  | { kind: "ambiguous" }
  | { kind: "unidentified" }
  | { kind: "invalid"; over?: Problem }
  | { kind: "unchecked" }
  | { kind: "limiter-unavailable" }
  | { kind: "bad-path" }
  | { kind: "no-origin" }
  | { kind: "origin-unreachable" }
  | { kind: "origin-late" };

/** An answer of Weir's own, before a dialect has worded it. */
export interface Problem {
  status: number;
  /** A fixed word for logs and programs. */
  reason: string;
  detail: string;
  violated?: string[] | undefined;
  waitMs?: number | undefined;
  /** Further members of the body. */
  extra?: Record<string, unknown>;
}

export const retryAfterOf = ({ waitMs }: Problem): number | undefined =>
  waitMs === undefined ? undefined : Math.max(1, seconds(waitMs));

export function problemOf(trouble: Trouble): Problem {
  const reason = trouble.kind;
  switch (trouble.kind) {
    case "over-limit":
      return overLimit(trouble.gauges);
    case "flood": {
      const detail = "This address has sent too many requests of this kind.";
      return { status: 429, reason, detail, violated: [trouble.allowance], waitMs: trouble.waitMs };
    }
    case "denied":
      return { status: 403, reason, detail: "This request is not allowed." };
    case "too-large":
      return {
        status: 413,
        reason,
        detail: "The body must be read to judge this request, and it is over 8 MB.",
      };
    case "ambiguous": {
      const detail =
        "A limit is counted by a value that this request does not state plainly. Send well-formed JSON or form data, with each key and parameter once.";
      return { status: 400, reason, detail };
    }
    case "unidentified":
      return { status: 401, reason, detail: "This API needs a credential that belongs to one of its tiers." };
    case "invalid":
      return { ...trouble.over, status: 401, reason, detail: "The credential is not valid." };
    case "unchecked":
      return { status: 503, reason, detail: "The credential could not be checked. Try again.", waitMs: 1000 };
    case "limiter-unavailable":
      return { status: 503, reason, detail: "The rate limiter is not available. Try again.", waitMs: 1000 };
    case "bad-path":
      return { status: 400, reason, detail: "This path leads out of the API." };
    case "no-origin":
      return {
        status: 502,
        reason,
        detail: "The gateway has no origin. Set origin in its policy, or WEIR_ORIGIN.",
      };
    case "origin-unreachable":
      return { status: 502, reason, detail: "The origin could not be reached." };
    case "origin-late":
      return { status: 504, reason, detail: "The origin did not answer in time." };
  }
}

function overLimit(refusing: Gauge[]): Problem {
  const violated = [...new Set(refusing.map((gauge) => gauge.limit.name))];
  const worst = tightest(refusing);
  if (!worst) throw new Error("A refusal names no limit.");
  const { name, unit, rule, by } = worst.limit;
  if (worst.verdict === "never") {
    const detail =
      worst.size === 0
        ? `The limit "${name}" allows this caller no such request.`
        : `This request costs more ${unit} than the limit "${name}" ever allows at once${by.global ? "" : `, which is ${worst.size}`}.`;
    return { status: 403, reason: "never-fits", detail, violated };
  }
  const later = { violated, waitMs: worst.resetMs };
  if (by.global)
    return { status: 503, reason: "at-capacity", detail: "The service is at capacity. Try again.", ...later };
  if (worst.banned) {
    return {
      status: 429,
      reason: "banned",
      detail: `The limit "${name}" has refused this caller too often.`,
      ...later,
    };
  }
  const detail = `The limit "${name}" allows ${describeRule(rule, worst.quota, unit)}.`;
  return { status: 429, reason: "over-limit", detail, ...later };
}
