import type { Gauge } from "../../policy/gauge.ts";
import type { Policy } from "../../policy/policy.ts";
import type { Problem } from "../problem.ts";

export type Fields = [name: string, value: string][];

export interface Wording {
  body: object;
  contentType: string;
}

/** How limits and errors look on the wire. */
export interface Dialect {
  /** The headers that tell a caller where it stands. */
  fields(gauges: Gauge[], policy: Policy): Fields;
  word(problem: Problem): Wording;
}
