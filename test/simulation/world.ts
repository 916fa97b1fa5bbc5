/** Seeded numbers: `random(n)` is a whole number below n, and `random()` a fraction. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return (below) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const fraction = (state >>> 0) / 2 ** 32;
    return below === undefined ? fraction : Math.floor(fraction * below);
  };
}

/** Runs `play` with the clock, the timers and `Math.random` replaced, until no timer is left. */
export async function inVirtualTime(start, random, play) {
  const real = { setTimeout, clearTimeout, now: Date.now, random: Math.random, error: console.error };
  const timers = [];
  const time = { now: start, sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)) };
  globalThis.setTimeout = (work, ms) => {
    const timer = { at: time.now + ms, work };
    timers.splice(timers.findLastIndex(({ at }) => at > timer.at) + 1, 0, timer);
    return timer;
  };
  globalThis.clearTimeout = (timer) => timers.includes(timer) && timers.splice(timers.indexOf(timer), 1);
  Date.now = () => time.now;
  Math.random = random;
  console.error = () => {};
  try {
    const played = play(time);
    played.catch(() => {});
    for (;;) {
      // A tick queued from a microtask runs once no microtask is left.
      await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
      const timer = timers.pop();
      if (!timer) return await played;
      time.now = timer.at;
      timer.work();
    }
  } finally {
    Object.assign(globalThis, { setTimeout: real.setTimeout, clearTimeout: real.clearTimeout });
    [Date.now, Math.random, console.error] = [real.now, real.random, real.error];
  }
}
