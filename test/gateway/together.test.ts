// Features that each work alone, in the pairs where they could get in each other's way.
import { expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";

const weir = useGateway();
const CALLER = "identity:ip:192.0.2.1";

test("a refund with a reserve open is neither lost nor made twice by a crash", async () => {
  await weir.start("limits: { rate: { limit: 1000, per: 1d, refund: 5xx } }");
  await weir.statuses(10, "/");
  await weir.statuses(5, "/?status=500");
  expect(await weir.remaining()).toEqual({ rate: 990 });
  await weir.fault({ limiter: "reset" });
  await weir.send("/_weir/status");
  await weir.fault({});
  expect((await weir.remaining()).rate).toSatisfy((left) => left >= 980 && left <= 990);
});

test("refusals in several isolates add up to a ban, and a reset lifts it in those that remember it", async () => {
  await weir.start("limits: { rate: { limit: 1, per: 1h, ban: { after: 4, within: 1m, for: 1d } } }");
  const reasons = [];
  for (const isolate of [1, 1, 1, 2, 2, 1])
    reasons.push((await weir.send("/", { isolate })).headers["retry-after"]);
  expect(reasons).toEqual([undefined, "3600", "3600", "3600", "86400", "86400"]);
  await weir.admin("POST /identities/ip:192.0.2.1/reset");
  await weir.advance(1000);
  expect(await weir.status("/", { isolate: 1 })).toBe(200);
});

test("a retry holds no tokens and no slot, while the first request runs and after", async () => {
  await weir.start(`
idempotency: {}
limits:
  calls: { limit: 10, per: 1h }
  tokens: { limit: 1000, per: 1h, unit: tokens }
  slots: { limit: 2, algorithm: concurrency }
routes: [{ match: POST /chat, cost: { tokens: { from: llm } } }]`);
  const chat = { headers: { "idempotency-key": "k" }, json: { messages: [], max_tokens: 300 } };
  weir.origin.handle = () => {};
  const first = weir.send("POST /chat", chat);
  await expect.poll(() => weir.origin.seen.length).toBe(1);
  const held = await weir.remaining();
  expect(await weir.status("POST /chat", chat)).toBe(409);
  expect(await weir.remaining()).toEqual(held);
  weir.origin.seen[0].response.end('{"usage":{"total_tokens":40}}');
  const { text } = await first;
  expect(await weir.send("POST /chat", chat)).toMatchObject({ status: 200, text });
  expect([await weir.remaining(), weir.origin.seen.length]).toEqual([{ calls: 8, tokens: 960, slots: 2 }, 1]);
});

test("an override holds through a change of policy, in isolates on either revision, and then gives way", async () => {
  const policy = (limit) => `limits: { rate: { limit: ${limit}, per: day } }`;
  await weir.start(policy(2));
  await weir.send("/", { isolate: "behind" });
  await weir.admin("PUT /identities/ip:192.0.2.1/override", { json: { limits: { rate: 6 }, for: "1h" } });
  await weir.publish(policy(8));
  const answers = await atOnce(12, (turn) => weir.send("/", turn % 2 ? { isolate: "behind" } : {}));
  expect(tally(answers)).toEqual({ 200: 5, 429: 7 });
  expect((await weir.send("/")).headers["retry-after"]).toBe("3600");
  await weir.advance(3_600_000);
  await weir.evict(CALLER);
  expect(await weir.statuses(3, "/")).toEqual([200, 200, 429]);
});

test("a sharded limit in shadow refuses nobody, and is as full as enforcement would have left it", async () => {
  const policy = (mode) =>
    `limits: { ceiling: { limit: 12, per: 1h, by: global, shards: 2, mode: ${mode} } }`;
  await weir.start(policy("shadow"));
  expect(await weir.statuses(20, "/")).toEqual(Array(20).fill(200));
  await expect.poll(() => weir.logged("shadow-refusal").length).toBe(8);
  await weir.publish(policy("enforce"));
  expect(await weir.status("/")).toBe(503);
});

test("a request that a ceiling refuses gives back its tokens, its slot and its place in the queue", async () => {
  await weir.start(`
limits:
  tokens: { limit: 100, per: 1h, unit: tokens, algorithm: sliding-log }
  slots: { limit: 1, algorithm: concurrency }
  queue: { limit: 1, per: 10s, algorithm: leaky-bucket, queue: 2 }
  ceiling: { limit: 1, per: 1h, by: global }
routes: [{ match: /*, cost: { tokens: { from: response-header, name: X-Cost, reserve: 30 } } }]`);
  await weir.send("/", { ip: "192.0.2.2" });
  expect(await weir.status("/")).toBe(503);
  expect(await weir.remaining()).toEqual({ tokens: 100, slots: 1, queue: 2 });
});

test("a ban that was earned in shadow does not hold once the limit is enforced", async () => {
  const policy = "limits: { rate: { limit: 1, per: 1s, ban: { after: 2, within: 1m, for: 1h } } }";
  await weir.start(`${policy}\nmode: shadow`);
  await weir.statuses(4, "/");
  await weir.publish(policy);
  await weir.advance(1000);
  expect(await weir.status("/")).toBe(200);
});

test("a remembered refusal is not repeated after a cheaper request has lengthened its wait", async () => {
  await weir.start("limits: { rate: { limit: 10, per: 10s } }\nroutes: [{ match: /big, cost: 6 }]");
  await weir.statuses(3, "/big");
  await weir.statuses(4, "/");
  expect((await weir.send("/big")).headers).toMatchObject({ "retry-after": "6", "ratelimit-remaining": "0" });
});

test("a request that is refused for its idempotency key costs nothing", async () => {
  await weir.start("idempotency: { required: true }\nlimits: { daily: { limit: 3, per: day } }");
  const headers = { "idempotency-key": "k" };
  const statuses = [
    await weir.status("POST /"),
    await weir.status("POST /", { headers }),
    await weir.status("POST /other", { headers }),
  ];
  expect([statuses, await weir.remaining()]).toEqual([[400, 200, 422], { daily: 2 }]);
});
