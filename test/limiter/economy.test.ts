import { describe, expect, test } from "vitest";
import { Ledger } from "../../src/engine/ledger.ts";
import { chargeOf, EPOCH, every, ruleOf } from "../engine/timeline.ts";
import { useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";
import { memoryStore } from "../support/memory-store.ts";

const weir = useGateway();
const calls = async () => (await weir.counts()).limiter;

describe("reserving ahead", () => {
  const charges = [
    chargeOf(ruleOf("token-bucket", 100, 1000), 1, "rate"),
    chargeOf(ruleOf("fixed-window", 1e6, 30 * 86_400_000), 1, "quota"),
  ];
  const usedAfterCrash = (store, atMs) => new Ledger(store).peek(charges, EPOCH + atMs).readings[1].used;

  function play(times, asked = charges) {
    const store = memoryStore();
    const ledger = new Ledger(store);
    for (const atMs of times) {
      expect(ledger.take(asked, EPOCH + atMs).admitted).toBe(true);
      ledger.commit();
    }
    return { store, ledger };
  }

  test("a quiet caller writes one row a request, and a crash costs it nothing", () => {
    const { store } = play(every(1000, 20));
    expect([store.writes, usedAfterCrash(store, 20_000)]).toEqual([20, 20]);
  });

  test("a caller that runs at its limit writes few rows, and is exact again once it goes quiet", () => {
    const { store, ledger } = play(every(10, 3000));
    expect(store.writes).toBeLessThan(30);
    expect(usedAfterCrash(store, 30_000)).toBeGreaterThanOrEqual(3000);
    ledger.closeQuietReserves();
    ledger.closeQuietReserves();
    expect([ledger.hasReserves, usedAfterCrash(store, 30_000)]).toEqual([false, 3000]);
  });

  test("nothing is reserved beside a limit that must be written every time", () => {
    const { store } = play(every(10, 50), [...charges, chargeOf(ruleOf("concurrency", 100, 30_000))]);
    expect(usedAfterCrash(store, 500)).toBe(50);
  });
});

describe("remembered refusals", () => {
  const POLICY = "limits: { rate: { limit: 5, per: 1h } }\nroutes: [{ match: /big, cost: 4 }]";

  test("a flood is answered in the isolate for a second, and a costly refusal blocks no cheap request", async () => {
    await weir.start(POLICY);
    expect(await weir.statuses(20, "/big")).toEqual([200, ...Array(19).fill(429)]);
    expect([await calls(), await weir.status("/")]).toEqual([2, 200]);
    await weir.advance(1000);
    expect([await weir.status("/big"), await calls()]).toEqual([429, 4]);
  });

  test("none outlasts its wait, a change of policy or a reset", async () => {
    await weir.start("limits: { rate: { limit: 10, per: 1s, burst: 1 } }");
    await weir.statuses(2, "/");
    await weir.advance(100);
    expect(await weir.statuses(2, "/")).toEqual([200, 429]);
    await weir.publish("limits: { rate: { limit: 10, per: 1s, burst: 2 } }");
    expect(await weir.statuses(2, "/")).toEqual([200, 429]);
    await weir.admin("POST /identities/ip:192.0.2.1/reset");
    expect(await weir.status("/")).toBe(200);
  });

  test("none is kept that a refund in another isolate could undo", async () => {
    await weir.start("limits: { rate: { limit: 1, per: 1h, refund: 2xx } }");
    weir.origin.handle = () => {};
    const first = weir.send("/", { isolate: "other" });
    await expect.poll(() => weir.origin.seen).toHaveLength(1);
    expect(await weir.status("/")).toBe(429);
    weir.origin.handle = undefined;
    weir.origin.seen[0].response.end();
    await first;
    expect(await weir.status("/")).toBe(200);
  });

  test("every refusal counts toward a ban, which is then remembered", async () => {
    await weir.start("limits: { rate: { limit: 1, per: 1h, ban: { after: 5, within: 1m, for: 1d } } }");
    await weir.statuses(30, "/");
    expect([(await weir.send("/")).json.reason, await calls()]).toEqual(["banned", 6]);
  });

  test("a global limit that is known to be empty costs other callers no call", async () => {
    await weir.start("limits: { own: { limit: 9, per: 1h }, ceiling: { limit: 1, per: 1h, by: global } }");
    await weir.statuses(2, "/");
    const before = await calls();
    expect([await weir.status("/", { ip: "192.0.2.2" }), await calls()]).toEqual([503, before]);
  });
});

describe("batching", () => {
  const POLICY = "limiterTimeout: 20s\nlimits: { rate: { limit: 150, per: 1h } }";

  test("simultaneous requests share calls, and stay exact", async () => {
    await weir.start(POLICY);
    await weir.fault({ limiter: "hold-reply" });
    const answers = atOnce(200, () => weir.send("/"));
    await expect.poll(async () => (await weir.counts()).operations).toBe(200);
    await weir.releaseReplies();
    expect(tally(await answers)).toEqual({ 200: 150, 429: 50 });
    expect(await calls()).toBeLessThan(150);
  });

  test("a request does not wait for the call ahead of it to come back", async () => {
    await weir.start(POLICY);
    await weir.fault({ limiter: "hold-reply" });
    const first = weir.send("/");
    await expect.poll(calls).toBe(1);
    await weir.fault({});
    expect(await weir.status("/")).toBe(200);
    await weir.releaseReplies();
    await first;
  });
});
