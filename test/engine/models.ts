// Each algorithm as plainly as it can be said: from the whole history of charges, is there room for `cost` at `now`?

const sum = (charges) => charges.reduce((total, { cost }) => total + cost, 0);

const inWindow = (history, index, perMs) => sum(history.filter(({ at }) => Math.floor(at / perMs) === index));

export const MODELS = {
  "fixed-window": ({ limit, perMs }, history, now, cost) =>
    inWindow(history, Math.floor(now / perMs), perMs) + cost <= limit,

  "sliding-window": ({ limit, perMs }, history, now, cost) => {
    const index = Math.floor(now / perMs);
    const overlapMs = (index + 1) * perMs - now;
    return (
      (inWindow(history, index, perMs) + cost) * perMs + inWindow(history, index - 1, perMs) * overlapMs <=
      limit * perMs
    );
  },

  /** Each charge is served after the one before. Times are multiplied by `limit`, to stay whole. */
  "leaky-bucket": ({ limit, size, perMs }, history, now, cost) => {
    const drainedAt = history.reduce(
      (end, charge) => Math.max(end, (charge.at - now) * limit) + charge.cost * perMs,
      -Infinity,
    );
    return Math.max(0, drainedAt) + cost * perMs <= size * perMs;
  },

  /** With nothing released or renewed, a slot lasts for its lease. */
  concurrency: (...args) => MODELS["sliding-log"](...args),

  /** No stretch of time may hold more than the burst plus what refills during it. */
  "token-bucket": ({ limit, size, perMs }, history, now, cost) =>
    [...history, { at: now }].every(
      ({ at }) =>
        (sum(history.filter((charge) => charge.at >= at)) + cost - size) * perMs <= (now - at) * limit,
    ),

  "sliding-log": ({ limit, perMs }, history, now, cost) =>
    sum(history.filter(({ at }) => now < at + perMs)) + cost <= limit,
};
