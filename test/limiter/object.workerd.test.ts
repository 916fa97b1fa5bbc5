import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterEach, describe, expect, test, vi } from "vitest";
import { ALGORITHMS } from "../../src/engine/rule.ts";
import { chargeOf, ruleOf } from "../engine/timeline.ts";

const START = Date.UTC(2046, 0, 1);
const newObject = () => env.WEIR_LIMITER.getByName(crypto.randomUUID());
const ask = async (op, object, rule) =>
  JSON.parse(await object.run(JSON.stringify([{ op, charges: [chargeOf(rule)] }])))[0].admitted;
const take = (object, rule) => ask("take", object, rule);
const setClock = (now) => vi.spyOn(Date, "now").mockReturnValue(now);
const stored = (object) =>
  runInDurableObject(object, async (_, { storage }) => ({
    rows: [...storage.kv.list()].length,
    alarm: await storage.getAlarm(),
  }));

afterEach(() => vi.restoreAllMocks());

describe.each(ALGORITHMS)("%s", (algorithm) => {
  test("of 1,000 simultaneous calls against 100, 100 pass", async () => {
    setClock(START);
    const object = newObject();
    const admitted = await Promise.all(
      Array.from({ length: 1000 }, () => take(object, ruleOf(algorithm, 100, 60_000))),
    );
    expect(admitted.filter(Boolean)).toHaveLength(100);
  });

  test("an eviction between two calls forgets nothing", async () => {
    setClock(START);
    const object = newObject();
    const rule = ruleOf(algorithm, 1, 60_000);
    expect(await take(object, rule)).toBe(true);
    await evictDurableObject(object);
    expect(await take(object, rule)).toBe(false);
  });
});

test("100 identities that call once leave no storage and no alarm", async () => {
  setClock(START);
  const objects = Array.from({ length: 100 }, newObject);
  await Promise.all(
    objects.map((object, index) => take(object, ruleOf(ALGORITHMS[index % ALGORITHMS.length], 5, 60_000))),
  );
  expect(await stored(objects[0])).toEqual({ rows: 1, alarm: expect.any(Number) });
  setClock(START + 600_000);
  for (const object of objects) {
    expect(await runDurableObjectAlarm(object)).toBe(true);
    expect(await stored(object)).toEqual({ rows: 0, alarm: null });
  }
});

test("an alarm keeps what still counts, and an object that deleted itself can be used again", async () => {
  const object = newObject();
  const rule = ruleOf("sliding-log", 1, 3_600_000);
  setClock(START);
  await take(object, rule);
  await evictDurableObject(object);
  setClock(START + 3_599_999);
  await runDurableObjectAlarm(object);
  expect(await take(object, rule)).toBe(false);
  setClock(START + 3_600_000);
  await runDurableObjectAlarm(object);
  expect([await take(object, rule), await take(object, rule)]).toEqual([true, false]);
  expect((await stored(object)).alarm).toBeGreaterThan(START + 7_200_000);
});

test("a peek stores nothing", async () => {
  const object = newObject();
  await ask("peek", object, ruleOf("token-bucket", 1, 1000));
  expect(await stored(object)).toEqual({ rows: 0, alarm: null });
});
