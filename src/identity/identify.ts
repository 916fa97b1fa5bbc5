import { ANONYMOUS, type Caller } from "../policy/facts.ts";
import type { Source } from "../policy/source.ts";
import { ApiKeys } from "./api-keys.ts";
import { type Attempt, type Failure, isCaller, type Visitor } from "./attempt.ts";
import { offeredSecrets, unverifiedCaller } from "./credentials.ts";
import { looksLikeJwt, Tokens } from "./tokens.ts";

export interface Identified {
  caller: Caller;
  /** Set if a credential was offered and no source accepted it. */
  failure?: Failure | undefined;
}

/** Finds who is calling. */
export class Identifier {
  readonly keys = new ApiKeys();
  readonly #tokens = new Tokens();

  async identify(sources: Source[], visitor: Visitor): Promise<Identified> {
    if (visitor.caller) return { caller: visitor.caller };
    let failure: Failure | undefined;
    for (const source of sources) {
      if (source.from !== "api-key" && source.from !== "jwt") {
        const caller = unverifiedCaller(source, visitor.headers, visitor.query);
        if (caller) return { caller };
        continue;
      }
      for (const secret of offeredSecrets(visitor.headers, source.name)) {
        let attempt: Attempt = { kind: "invalid" };
        if (source.from === "jwt") attempt = await this.#tokens.check(source, secret, visitor);
        else if (!looksLikeJwt(secret) || !sources.some(({ from }) => from === "jwt"))
          attempt = await this.keys.check(secret, visitor);
        if (isCaller(attempt)) return { caller: attempt };
        // "Invalid" is only known once every source has been able to look.
        if (!failure || failure.kind === "invalid") failure = attempt ?? failure;
      }
    }
    return { caller: { identity: visitor.address, tier: ANONYMOUS, verified: false }, failure };
  }
}
