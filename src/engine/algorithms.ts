import type { Meter, Pages } from "./meter.ts";
import type { Algorithm } from "./rule.ts";
import { SlidingLog } from "./sliding-log.ts";
import { TokenBucket } from "./token-bucket.ts";

const METERS: Record<Algorithm, new (state: never, pages: Pages) => Meter> = {
  "token-bucket": TokenBucket,
  "sliding-log": SlidingLog,
};

/** A meter from what one of the same algorithm saved, or an empty one from `undefined`. */
export function openMeter(algorithm: Algorithm, state: unknown, pages: Pages): Meter {
  return new METERS[algorithm](state as never, pages);
}
