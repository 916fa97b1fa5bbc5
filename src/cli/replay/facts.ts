import { unverifiedCaller } from "../../identity/credentials.ts";
import { addressIdentity, UNKNOWN_ADDRESS } from "../../policy/address.ts";
import { EMPTY_BODY } from "../../policy/body.ts";
import type { Estimate, Metered } from "../../policy/cost.ts";
import type { Caller, Facts } from "../../policy/facts.ts";
import type { Policy } from "../../policy/policy.ts";
import type { Entry } from "./log/entry.ts";

/** A log has no bodies. Bytes are charged afterwards, from the logged figure. */
function estimate(amount: Metered): Estimate {
  if (amount.from === "llm") return { units: 0, spare: amount.reserve };
  return { units: amount.from === "response-header" ? amount.reserve : amount.from === "bytes" ? 0 : 1 };
}

/** A log has no keys or tokens, so a caller is what an unverified source names, or else its address in `tier`. */
function callerOf(policy: Policy, entry: Entry, get: Facts["header"], tier: string): Caller {
  for (const source of policy.identity) {
    if (source.from === "api-key" || source.from === "jwt") continue;
    const caller = unverifiedCaller(source, { get }, entry.query);
    if (caller) return caller;
  }
  const address = addressIdentity(entry.ip, policy.ipv6Prefix);
  // Some servers log a host's name in place of its address.
  return { identity: address === UNKNOWN_ADDRESS ? `ip:${entry.ip}` : address, tier, verified: false };
}

export function factsOf(policy: Policy, entry: Entry, tier: string): Facts {
  const { at, method, host, path, query, ip, headers } = entry;
  const header = (name: string): string | null => {
    const value = headers[name.toLowerCase()];
    return typeof value === "string" ? value : null;
  };
  const caller = callerOf(policy, entry, header, tier);
  return {
    method,
    host,
    path,
    query,
    ip,
    header,
    network: () => entry,
    caller,
    now: at,
    body: EMPTY_BODY,
    estimate,
  };
}
