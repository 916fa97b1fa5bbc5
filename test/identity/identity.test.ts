import { describe, expect, test } from "vitest";
import { useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";

const weir = useGateway();
const TIERS = `
tiers:
  anonymous: { limits: { rate: { limit: 1, per: 1h } } }
  free: { limits: { rate: { limit: 3, per: 1h } } }`;
const KEYS = `identity: [{ from: api-key }]${TIERS}`;

async function who(options, query = "") {
  const { identity, tier } = (await weir.send(`/_weir/status${query}`, options)).json;
  return `${identity} ${tier}`;
}

describe("API keys", () => {
  test("come from any of the usual headers", async () => {
    await weir.start(KEYS);
    const key = await weir.newKey("acme", "free");
    const forms = [
      { authorization: `bearer  ${key}` },
      { authorization: `token ${key}` },
      { authorization: `Basic ${btoa(`${key}:`)}` },
      { "x-api-key": key },
      { "x-api-key": key, authorization: "Bearer the-origins-own" },
    ];
    for (const headers of forms) expect(await who({ headers })).toBe("acme free");
  });

  test("come from the named header alone, if there is one", async () => {
    await weir.start(`identity: [{ from: api-key, name: X-Token }]${TIERS}`);
    const key = await weir.newKey("acme", "free");
    expect([await who({ headers: { "x-token": key } }), await who({ key })]).toEqual([
      "acme free",
      "ip:192.0.2.1 anonymous",
    ]);
  });

  test("of one identity share its limits, and reach the origin as text", async () => {
    await weir.start(KEYS);
    const [first, second] = [await weir.newKey("Zoë 100%", "free"), await weir.newKey("Zoë 100%", "free")];
    expect([
      ...(await weir.statuses(2, "/", { key: first })),
      ...(await weir.statuses(2, "/", { key: second })),
    ]).toEqual([200, 200, 200, 429]);
    expect(weir.origin.seen[0].headers).toMatchObject({
      "weir-identity": "Zo%C3%AB 100%25",
      "weir-tier": "free",
    });
  });

  test("are neither stored nor logged", async () => {
    await weir.start(KEYS);
    const key = await weir.newKey("acme", "free");
    await weir.statuses(4, `/${key}?key=${key}`, { key });
    await weir.fault({ kvRead: "throw", limiter: "throw" });
    await weir.send("/", { key, isolate: "cold" });
    await expect.poll(() => weir.logged("limiter-fault")).toHaveLength(1);
    const kv = await weir.kv();
    const [{ name }] = (await kv.list()).keys;
    expect(JSON.parse(await kv.get(name))).toMatchObject({ format: 1, identity: "acme" });
    expect([name, await kv.get(name), ...weir.logs].join()).not.toContain(key);
  });

  test("are read from KV once, however many requests come at once", async () => {
    await weir.start(KEYS);
    const key = await weir.newKey("acme", "free");
    await weir.send("/", { isolate: "other" });
    const before = (await weir.counts())["kv.get"];
    await atOnce(40, (index) => weir.send("/", { isolate: "other", key: index % 2 ? key : "made-up" }));
    expect((await weir.counts())["kv.get"] - before).toBe(2);
  });

  test("keep working from memory while KV is down, and an unknown one could not be checked", async () => {
    await weir.start(`onInvalid: reject\n${KEYS}`);
    const key = await weir.newKey("acme", "free");
    await weir.fault({ kvRead: "throw" });
    await weir.advance(3_600_000);
    expect([await weir.status("/", { key }), await weir.status("/", { key: "never-seen" })]).toEqual([
      200, 503,
    ]);
  });

  test("that are made up stop being looked up, while known ones go on", async () => {
    await weir.start(`onInvalid: reject\n${KEYS}`);
    const key = await weir.newKey("acme", "free");
    const before = (await weir.counts())["kv.get"];
    const answers = [];
    while (answers.length < 400)
      answers.push(...(await atOnce(40, () => weir.send("/", { key: crypto.randomUUID() }))));
    expect(tally(answers)).toEqual({ 401: 300, 429: 100 });
    expect((await weir.counts())["kv.get"] - before).toBe(300);
    expect(await weir.status("/", { key })).toBe(200);
  });
});

describe("a credential that no source accepts", () => {
  test("is anonymous until that tier refuses, and is then told the real cause", async () => {
    await weir.start(KEYS);
    expect(await weir.statuses(2, "/", { key: "wrong" })).toEqual([200, 401]);
    expect(await weir.status("/")).toBe(429);
    await weir.fault({ kvRead: "throw" });
    expect(await weir.status("/", { key: "unknowable" })).toBe(503);
  });

  test.each(["Bearer wrong", "Basic !!!", `Bearer ${"k".repeat(9000)}`])(
    "is 401 under onInvalid: reject (%#)",
    async (authorization) => {
      await weir.start(`onInvalid: reject\n${KEYS}`);
      const { status, headers } = await weir.send("/", { headers: { authorization } });
      expect([status, headers["www-authenticate"], await weir.status("/")]).toEqual([401, "Bearer", 200]);
    },
  );
});

test("without an anonymous tier, only public routes are open, under the top-level limits", async () => {
  await weir.start(
    "limits: { base: { limit: 1, per: 1h } }\ntiers: { free: {} }\nroutes: [{ match: /docs, public: true }]",
  );
  expect([
    await weir.status("/"),
    await weir.status("/_weir/status"),
    ...(await weir.statuses(2, "/docs")),
  ]).toEqual([401, 401, 200, 429]);
});

describe("unverified identities", () => {
  const SOURCES = `identity:
  - { from: api-key }
  - { from: header, name: Authorization, tier: free }
  - { from: cookie, name: sid, tier: free }
  - { from: query, name: key, tier: free }${TIERS}`;

  test("are one hash, however the value is sent", async () => {
    await weir.start(SOURCES);
    const callers = [
      await who({ key: "s3cret" }),
      await who({ headers: { authorization: "bearer   s3cret" } }),
      await who({ headers: { cookie: 'a=1; sid="s%33cret"' } }),
      await who({}, "?key=s%33cret"),
    ];
    expect([...new Set(callers)]).toEqual([expect.stringMatching(/^unverified:[0-9a-f]{32} free$/)]);
    expect(await who({ key: "other" })).not.toBe(callers[0]);
  });

  test("are not cut at a comma, nor multiplied by respelling", async () => {
    await weir.start(SOURCES);
    const withCookie = (value) => who({ headers: { cookie: `sid=${value}` } });
    expect(await withCookie("a,1")).not.toBe(await withCookie("a,2"));
    expect(await withCookie("%C3%A9")).toBe(await withCookie("%c3%a9"));
  });

  test("that are empty or given twice leave each caller its own address", async () => {
    await weir.start(SOURCES);
    expect(
      await who(
        { ip: "192.0.2.7", headers: { authorization: "Bearer", "x-api-key": "", cookie: "sid=" } },
        "?key=",
      ),
    ).toBe("ip:192.0.2.7 anonymous");
    expect(await who({ ip: "192.0.2.8" }, "?key=a&key=b")).toBe("ip:192.0.2.8 anonymous");
  });
});

describe("addresses", () => {
  test("ignore X-Forwarded-For, and group IPv6 by network", async () => {
    await weir.start(TIERS);
    const from = (ip, headers) => weir.status("/", { ip, headers });
    expect([
      await from("192.0.2.1"),
      await from("::ffff:c000:201", { "x-forwarded-for": "192.0.2.9" }),
      await from("::ffff:192.0.2.2"),
    ]).toEqual([200, 429, 200]);
    expect([await from("2001:db8::1"), await from("2001:db8::2"), await from("2001:db8:0:1::1")]).toEqual([
      200, 429, 200,
    ]);
  });

  test("trust the IPv6 header only beside a pseudo IPv4 address", async () => {
    await weir.start(TIERS);
    const headers = { "cf-connecting-ipv6": "2001:db8::1" };
    expect([await who({ ip: "240.1.2.3", headers }), await who({ headers })]).toEqual([
      "ip:2001:db8::/64 anonymous",
      "ip:192.0.2.1 anonymous",
    ]);
  });

  test("cannot collide with a verified name", async () => {
    await weir.start(KEYS);
    const key = await weir.newKey("ip:192.0.2.1", "free");
    await weir.statuses(3, "/", { key });
    expect([await who({ key }), await weir.status("/")]).toEqual(["verified:ip:192.0.2.1 free", 200]);
  });
});
