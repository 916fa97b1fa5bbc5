export interface Ban {
  after: number;
  withinMs: number;
  forMs: number;
}

/** A caller's recent refusals by one limit, and the ban that they have earned. */
export interface Strikes {
  times: number[];
  bannedUntil: number;
  /** Set if the refusals were only in shadow. They count for nothing once the limit is enforced. */
  shadow?: true | undefined;
}

export function strike(strikes: Strikes | undefined, ban: Ban, now: number): Strikes {
  const times = [...(strikes?.times ?? []).filter((at) => now - at < ban.withinMs), now];
  return times.length >= ban.after ? { times: [], bannedUntil: now + ban.forMs } : { times, bannedUntil: 0 };
}
