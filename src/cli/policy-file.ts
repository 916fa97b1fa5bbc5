import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { MAX_POLICY_BYTES } from "../policy/document.ts";
import { ANONYMOUS } from "../policy/facts.ts";
import { quote, suggest } from "../policy/fault.ts";
import { loadPolicyOrThrow } from "../policy/load.ts";
import type { Policy } from "../policy/policy.ts";
import { Failure, fileFailure } from "./failure.ts";

/** Reads one byte past the limit at most, so that a huge file is refused as quickly as any other. */
export async function readPolicyBytes(file: string): Promise<Uint8Array> {
  try {
    return await buffer(createReadStream(file, { end: MAX_POLICY_BYTES }));
  } catch (error) {
    throw fileFailure("read", file, error);
  }
}

export async function readPolicy(file: string): Promise<Policy> {
  return loadPolicyOrThrow(file, await readPolicyBytes(file));
}

/** For `--tier`. A caller can be anonymous under any policy. */
export function requireTier({ tiers }: Policy, tier: string, file: string): void {
  if (tier === ANONYMOUS || tiers.byName.has(tier)) return;
  throw new Failure(`${file} has no tier ${quote(tier)}. ${suggest(tier, [...tiers.byName.keys()])}`);
}
