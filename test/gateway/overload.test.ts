import { describe, expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";

const weir = useGateway();

test("shedding keeps the last of a ceiling for critical traffic, and a route's priority wins", async () => {
  await weir.start(`identity: [{ from: query, name: bot, tier: crawler }]
limits: { ceiling: { limit: 10, per: 1h, by: global, shed: { low: 50%, normal: 80% } } }
tiers: { anonymous: {}, batch: { priority: low }, crawler: { extends: batch } }
routes: [{ match: /pay, priority: critical }]`);
  const passed = async (path) => (await weir.statuses(6, path)).filter((status) => status === 200).length;
  expect([await passed("/?bot=1"), await passed("/"), await passed("/pay?bot=1")]).toEqual([5, 3, 2]);
});

describe("an adaptive ceiling", () => {
  const POLICY = `limiterTimeout: 20s
limits: { ceiling: { limit: 40, per: 1s, by: global, algorithm: fixed-window, adaptive: { latency: 800ms, errors: 10%, floor: 25% } } }`;

  /** Offers 40 requests in every other second, and returns how many the last of those seconds admitted. */
  async function offer(seconds, pathOf, count = 40) {
    let admitted;
    for (let second = 0; second < seconds; second += 2) {
      await weir.advance(2000);
      admitted =
        count -
        (tally(await atOnce(count, (n) => weir.send(pathOf(n % 8), { ip: `192.0.2.${n % 8}` })))[503] ?? 0);
    }
    return admitted;
  }

  test("is at its floor within 15 s of the origin failing, and whole within a minute of its recovery", async () => {
    await weir.start(POLICY);
    expect([await offer(14, () => "/?status=500"), await offer(40, () => "/")]).toEqual([10, 40]);
  });

  test("shrinks while the origin hangs, before any request has timed out", async () => {
    await weir.start(POLICY);
    weir.origin.handle = () => {};
    let refused = 0;
    for (let round = 1; round <= 6; round++) {
      await weir.advance(2000);
      for (let n = 0; n < 40; n++)
        weir.open("/").response.then(
          (response) => response.resume() && refused++,
          () => {},
        );
      await expect.poll(() => refused + weir.origin.seen.length).toBe(40 * round);
    }
    expect(weir.origin.seen).toHaveLength(40 + 20 + 10 + 10 + 10 + 10);
  });

  test.each(["limit: 2400, per: 1m", "limit: 144000, per: 1h, algorithm: sliding-window"])(
    "with %s, it is as quick, and says so in the log",
    async (numbers) => {
      await weir.start(POLICY.replace(/limit: 40.*fixed-window/, `${numbers}, by: global`));
      expect([await offer(8, () => "/?status=500"), await offer(40, () => "/")]).toEqual([10, 40]);
      expect(weir.logged("adaptive").map(({ percent }) => percent)).toEqual([50, 25, 100]);
    },
  );

  test("sheds low traffic first while it is shrunk", async () => {
    await weir.start(
      `${POLICY.replace("by: global", "by: global, shed: { low: 50% }")}\nroutes: [{ match: /low, priority: low }]`,
    );
    await offer(8, () => "/?status=500");
    expect(await offer(2, () => "/low")).toBe(5);
    expect(await weir.statuses(6, "/")).toEqual([200, 200, 200, 200, 200, 503]);
  });

  test("takes away slots", async () => {
    await weir.start(
      "limiterTimeout: 20s\nlimits: { slots: { limit: 8, by: global, algorithm: concurrency, adaptive: { errors: 10%, floor: 25% } } }",
    );
    for (let turn = 0; turn < 60; turn++) {
      await weir.advance(100);
      await weir.send("/?status=500", { ip: `192.0.2.${turn % 8}` });
    }
    weir.origin.reset();
    weir.origin.handle = () => {};
    for (const held of [1, 2]) {
      weir.open("/").response.catch(() => {});
      await expect.poll(() => weir.origin.seen.length).toBe(held);
    }
    expect(await weir.status("/")).toBe(503);
  });

  test("is not moved by one caller's errors, nor by a few failures among few requests", async () => {
    await weir.start(POLICY);
    expect(await offer(14, (caller) => (caller === 0 ? "/?status=500" : "/"))).toBe(40);
    await offer(2, () => "/");
    await offer(16, () => "/?status=500", 2);
    expect(await offer(2, () => "/")).toBe(40);
  });
});
