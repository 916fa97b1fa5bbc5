import { fingerprint } from "../policy/digest.ts";
import { ANONYMOUS, type Caller } from "../policy/facts.ts";
import type { Source } from "../policy/source.ts";
import { ApiKeys } from "./api-keys.ts";
import { type Attempt, type Failure, isCaller, type Visitor } from "./attempt.ts";
import { offeredSecrets, unverifiedValue } from "./credentials.ts";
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
      for (const credential of credentialsFor(source, visitor)) {
        const isToken =
          source.from === "api-key" && looksLikeJwt(credential) && sources.some(({ from }) => from === "jwt");
        const attempt: Attempt = isToken
          ? { kind: "invalid" }
          : await this.#check(source, credential, visitor);
        if (isCaller(attempt)) return { caller: attempt };
        // "Invalid" is only known once every source has been able to look.
        if (!failure || failure.kind === "invalid") failure = attempt ?? failure;
      }
    }
    return { caller: { identity: visitor.address, tier: ANONYMOUS, verified: false }, failure };
  }

  #check(source: Source, credential: string, visitor: Visitor): Attempt | Promise<Attempt> {
    if (source.from === "api-key") return this.keys.check(credential, visitor);
    if (source.from === "jwt") return this.#tokens.check(source, credential, visitor);
    return { identity: `unverified:${fingerprint(credential)}`, tier: source.tier, verified: false };
  }
}

function credentialsFor(source: Source, { headers, query }: Visitor): string[] {
  if (source.from === "api-key" || source.from === "jwt") return offeredSecrets(headers, source.name);
  const value = unverifiedValue(source, headers, query);
  return value === undefined ? [] : [value];
}
