import { PolicyCache } from "../config/policy-cache.ts";
import { Allowance } from "../identity/allowance.ts";
import { Identifier } from "../identity/identify.ts";
import { Limiters } from "../limiter/admission.ts";
import type { Policy } from "../policy/policy.ts";
import type { Background } from "../runtime/background.ts";
import type { Decision } from "./decision.ts";
import { RefusalLog } from "./refusal-log.ts";

export interface IsolateOptions {
  /** Hears of every decision. */
  onDecision?: (decision: Decision) => void;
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
  readonly #refusalLog = new RefusalLog();
  readonly #onDecision: IsolateOptions["onDecision"];
  readonly defaultOrigin: string | undefined;

  constructor(bundled: Policy, options: IsolateOptions = {}) {
    this.policies = new PolicyCache(bundled);
    this.#onDecision = options.onDecision;
    this.defaultOrigin = options.defaultOrigin;
  }

  report(decision: Decision, background: Background): void {
    this.#refusalLog.note(decision, background);
    this.#onDecision?.(decision);
  }
}
