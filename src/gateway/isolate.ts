import { PolicyCache } from "../config/policy-cache.ts";
import { Allowance } from "../identity/allowance.ts";
import { Identifier } from "../identity/identify.ts";
import { Limiters } from "../limiter/admission.ts";
import type { Policy } from "../policy/policy.ts";
import { type Decision, logRefusal } from "./decision.ts";

export interface IsolateOptions {
  /** Hears of every decision, in place of the log line for refusals. */
  report?: (decision: Decision) => void;
  /** Stands in for the zone's origin. */
  defaultOrigin?: string | undefined;
}

/** All that Weir remembers between requests. It is plain data, and every part of it is bounded. */
export class Isolate {
  readonly policies: PolicyCache;
  readonly identifier = new Identifier();
  readonly limiters = new Limiters();
  readonly preflights = new Allowance("weir-preflights", { burst: 1000, perMinute: 3000 });
  readonly endpointCalls = new Allowance("weir-endpoints", { burst: 600, perMinute: 600 });
  readonly wrongTokens = new Allowance("weir-admin-tokens", { burst: 60, perMinute: 60 });
  readonly report: (decision: Decision) => void;
  readonly defaultOrigin: string | undefined;

  constructor(bundled: Policy, options: IsolateOptions = {}) {
    this.policies = new PolicyCache(bundled);
    this.report = options.report ?? logRefusal;
    this.defaultOrigin = options.defaultOrigin;
  }
}
