export const ALGORITHMS = ["token-bucket", "sliding-log"] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** The numbers of one limit. Every call carries them, so a ledger holds no policy. */
export interface Rule {
  algorithm: Algorithm;
  /** Whole units a period. */
  limit: number;
  /** What may be spent at once: a bucket's burst, otherwise the limit. */
  size: number;
  perMs: number;
}

export function sameRule(a: Rule, b: Rule): boolean {
  return a.limit === b.limit && a.size === b.size && a.perMs === b.perMs;
}
