import type { Charge, Reading } from "../engine/charge.ts";
import type { Background } from "../runtime/background.ts";
import type { Transport } from "./protocol.ts";

/** What admission needs to know of a limit. */
export interface Terms {
  name: string;
  onFailure: "local" | "open" | "closed";
}

export interface Claim<Limit extends Terms = Terms> {
  limit: Limit;
  charge: Charge;
}

export interface Ask<Limit extends Terms = Terms> {
  object: string;
  claims: Claim<Limit>[];
}

/** Where a caller stands with one limit. */
export interface Standing<Limit extends Terms = Terms> extends Claim<Limit> {
  object: string;
  reading: Reading;
  /** The time by the clock that made the reading. */
  now: number;
}

/** One request's way to the limiter objects. */
export interface Link {
  transport: Transport;
  background: Background;
  timeoutMs: number;
}

export const chargesOf = (claims: Claim[]): Charge[] => claims.map((claim) => claim.charge);
