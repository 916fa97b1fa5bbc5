import { readDocument } from "./document.ts";
import { type Fault, formatFault } from "./fault.ts";
import { compilePolicy, type Policy } from "./policy.ts";

const MAX_FAULTS = 200;

export type Loaded = { policy: Policy } | { faults: Fault[] };

/** Text to policy. Whatever checks a policy loads it here, so what passes the check is what runs. */
export function loadPolicy(input: string | Uint8Array): Loaded {
  const document = readDocument(input);
  if ("faults" in document) return document;
  const compiled = compilePolicy(document.value);
  if ("value" in compiled) return { policy: compiled.value };
  const faults = compiled.flaws.slice(0, MAX_FAULTS).map(document.locate);
  faults.sort((a, b) => (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0));
  const unlisted = compiled.flaws.length - faults.length;
  if (unlisted > 0)
    faults.push({ path: "", message: `There are ${unlisted} more faults. Mend these first.` });
  return { faults };
}

export class PolicyError extends Error {
  readonly faults: Fault[];

  constructor(file: string, faults: Fault[]) {
    super(faults.map((fault) => formatFault(file, fault)).join("\n"));
    this.faults = faults;
  }
}

export function loadPolicyOrThrow(file: string, input: string | Uint8Array): Policy {
  const loaded = loadPolicy(input);
  if ("faults" in loaded) throw new PolicyError(file, loaded.faults);
  return loaded.policy;
}
