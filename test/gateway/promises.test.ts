import { describe, expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";

const weir = useGateway();

describe.each(["token-bucket", "sliding-log"])("%s", (algorithm) => {
  const rate = (numbers) => `limiterTimeout: 20s\nlimits: { rate: { ${numbers}, algorithm: ${algorithm} } }`;

  test("exact: of 1,000 simultaneous requests from 4 isolates against 100, 100 pass", async () => {
    await weir.start(rate("limit: 100, per: 1h"));
    const answers = await atOnce(1000, (index) => weir.send("/", { isolate: index % 4 }));
    expect(tally(answers)).toEqual({ 200: 100, 429: 900 });
    expect(weir.origin.seen).toHaveLength(100);
    await expect.poll(() => weir.logged("refusal")).toHaveLength(900);
    const remainders = answers
      .filter(({ status }) => status === 200)
      .map(({ headers }) => headers["ratelimit-remaining"]);
    expect(new Set(remainders).size).toBe(100);
  });

  test("truthful: a retry passes after Retry-After, and not a second earlier", async () => {
    await weir.start(rate("limit: 1, per: 15s"));
    await weir.send("/");
    await weir.advance(10_000);
    expect((await weir.send("/")).headers["retry-after"]).toBe("5");
    await weir.advance(4000);
    expect(await weir.status("/")).toBe(429);
    await weir.advance(1000);
    expect(await weir.status("/")).toBe(200);
  });

  test("durable: an eviction between two requests forgets nothing", async () => {
    await weir.start(rate("limit: 1, per: 1m"));
    await weir.send("/");
    await weir.evict("identity:ip:192.0.2.1");
    expect(await weir.status("/")).toBe(429);
  });
});

test("all or nothing: a refused request costs nothing in any limit", async () => {
  await weir.start(
    "limits: { minutely: { limit: 2, per: 1m }, hourly: { limit: 10, per: 1h, algorithm: sliding-log } }",
  );
  expect(tally(await atOnce(10, () => weir.send("/")))).toEqual({ 200: 2, 429: 8 });
  expect(await weir.remaining()).toEqual({ minutely: 0, hourly: 8 });
});

test("what was spent follows the limit's name through changes of numbers, and a new algorithm starts afresh", async () => {
  await weir.start("limits: { rate: { limit: 100, per: 1h } }");
  await weir.send("/");
  await weir.publish("limits: { rate: { limit: 10, per: 1h } }");
  expect(tally(await atOnce(20, () => weir.send("/")))).toEqual({ 200: 9, 429: 11 });
  await weir.publish("limits: { rate: { limit: 10, per: 1h } }");
  expect(await weir.status("/")).toBe(429);
  await weir.publish("limits: { rate: { limit: 10, per: 1h, algorithm: sliding-log } }");
  expect(await weir.remaining()).toEqual({ rate: 10 });
});

test("every spelling of a path, and every value of a parameter, meets one counter", async () => {
  await weir.start("limits: { rate: { limit: 1, per: 1h, match: /users/:id } }");
  const paths = [
    "/users/1",
    "/users/2",
    "/USERS/1/",
    "//users//1",
    "/%75sers/1",
    "/x/..%2Fusers/1",
    "/users/%0a%ff",
  ];
  const statuses = [];
  for (const path of paths) statuses.push(await weir.status(path));
  expect(statuses).toEqual([200, 429, 429, 429, 429, 429, 429]);
});

test("names that JavaScript objects inherit are ordinary names", async () => {
  await weir.start(`
identity: [{ from: api-key }, { from: cookie, name: __proto__, tier: constructor }]
tiers: { constructor: { limits: { toString: { limit: 1, per: 1h, unit: valueOf } } } }
routes: [{ match: /constructor/*, cost: { valueOf: 1 } }]`);
  const key = await weir.newKey("__proto__", "constructor");
  expect(await weir.statuses(2, "/constructor/__proto__?__proto__=1", { key })).toEqual([200, 429]);
  expect(await weir.statuses(2, "/constructor", { headers: { cookie: "__proto__=constructor" } })).toEqual([
    200, 429,
  ]);
  expect(await weir.status("/toString", { key: "constructor" })).toBe(401);
  expect(await weir.status("/_weir/constructor")).toBe(404);
});
