// Each algorithm as plainly as it can be said: from the whole history of charges, is there room for `cost` at `now`?

const sum = (charges) => charges.reduce((total, { cost }) => total + cost, 0);

export const MODELS = {
  /** No stretch of time may hold more than the burst plus what refills during it. */
  "token-bucket": ({ limit, size, perMs }, history, now, cost) =>
    [...history, { at: now }].every(
      ({ at }) =>
        (sum(history.filter((charge) => charge.at >= at)) + cost - size) * perMs <= (now - at) * limit,
    ),

  "sliding-log": ({ limit, perMs }, history, now, cost) =>
    sum(history.filter(({ at }) => now < at + perMs)) + cost <= limit,
};
