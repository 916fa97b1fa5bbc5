import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { START, useGateway } from "../support/gateway.ts";
import { atOnce, tally } from "../support/http.ts";
import { startOrigin } from "../support/origin.ts";

const weir = useGateway();
const TIERS =
  "onInvalid: reject\ntiers: { anonymous: {}, free: {}, pro: { limits: { org: { limit: 1, per: 1h, by: attribute.org } } } }";
const CLAIMS = { sub: "ann", iss: "https://id.example/", aud: "api", exp: START / 1000 + 86_400 };
const pairs = {};
let issuer;

const sign = (claims = {}, kid = "a", { alg = "ES256", key = pairs[kid].privateKey } = {}) =>
  new SignJWT({ ...CLAIMS, ...claims }).setProtectedHeader({ alg, kid }).sign(key);
const statusOf = async (token, options) => weir.status("/", { key: await token, ...options });

async function publishKeys(...kids) {
  const keys = await Promise.all(
    kids.map(async (kid) => ({ ...(await exportJWK(pairs[kid].publicKey)), kid })),
  );
  issuer.handle = (_, response) => response.end(JSON.stringify({ keys }));
}

async function start() {
  issuer.reset();
  await publishKeys("a");
  await weir.start(`identity:
  - { from: api-key }
  - { from: jwt, jwks: "${issuer.url}/jwks", issuer: "https://id.example/", audience: api, tierClaim: app.plan, tier: free }
${TIERS}`);
}

beforeAll(async () => {
  issuer = await startOrigin();
  for (const kid of ["a", "b"]) pairs[kid] = await generateKeyPair("ES256");
});
afterAll(() => issuer.close());

test("a token gives identity, tier and attributes, with one fetch of the keys and no lookup in KV", async () => {
  await start();
  expect(tally(await atOnce(20, async () => ({ status: await statusOf(sign()) })))).toEqual({ 200: 20 });
  expect([issuer.seen.length, (await weir.counts())["kv.get"]]).toEqual([1, 1]);
  await statusOf(sign({ sub: "ip:192.0.2.1", app: { plan: "gold" } }));
  const pro = { app: { plan: "pro" }, org: "acme" };
  expect([await statusOf(sign(pro)), await statusOf(sign({ ...pro, sub: "bob" }))]).toEqual([200, 429]);
  expect(
    weir.origin.seen.slice(-3).map(({ headers }) => `${headers["weir-identity"]} ${headers["weir-tier"]}`),
  ).toEqual(["ann free", "verified:ip:192.0.2.1 anonymous", "ann pro"]);
});

test.each([
  ["another issuer", () => sign({ iss: "https://other.example/" })],
  ["another audience", () => sign({ aud: "web" })],
  ["an expiry just past", () => sign({ exp: START / 1000 })],
  ["no expiry", () => sign({ exp: undefined })],
  ["a start in the future", () => sign({ nbf: START / 1000 + 60 })],
  ["no subject", () => sign({ sub: undefined })],
  ["a line break in its subject", () => sign({ sub: "a\nb" })],
  ["another key's signature", () => sign({}, "a", { key: pairs.b.privateKey })],
  ["an unpublished key", () => sign({}, "b")],
  ["a shared-secret algorithm", () => sign({}, "a", { alg: "HS256", key: new Uint8Array(32) })],
  ["no signature", () => new UnsecuredJWT(CLAIMS).encode()],
  ["nonsense inside", () => "eyJx.y.z"],
])("a token with %s is 401", async (_, make) => {
  await start();
  expect(await statusOf(make())).toBe(401);
});

test("a new key is picked up at once, a withdrawn one dropped, and unknown ones are no way to flood the issuer", async () => {
  await start();
  await statusOf(sign());
  await publishKeys("b");
  expect([await statusOf(sign({}, "b")), await statusOf(sign())]).toEqual([200, 401]);
  await weir.statuses(30, "/", { key: await sign() });
  expect(issuer.seen).toHaveLength(5);
});

test.each([
  ["fails", (_, response) => response.writeHead(500).end()],
  ["answers nonsense", (_, response) => response.end("<html>")],
  ["hangs", () => {}],
])("while the issuer %s, a token could not be checked", async (_, handle) => {
  await start();
  issuer.handle = handle;
  const { status, json } = await weir.send("/", { key: await sign() });
  expect([status, json.reason]).toEqual([503, "unchecked"]);
  await expect.poll(() => weir.logged("jwks-fault")).toHaveLength(1);
});

test("keys already fetched outlast a short outage, and not a long one", async () => {
  await start();
  await statusOf(sign());
  issuer.handle = (_, response) => response.writeHead(500).end();
  await weir.advance(3_600_000);
  expect([await statusOf(sign()), await statusOf(sign({}, "b"))]).toEqual([200, 503]);
  await weir.advance(5 * 3_600_000);
  expect(await statusOf(sign())).toBe(503);
});

test("a shared secret is named by the policy and set on the Worker", async () => {
  const policy = `identity: [{ from: jwt, secret: JWT_SECRET, tier: free }]\n${TIERS}`;
  const token = await sign({}, "a", { alg: "HS256", key: Buffer.from("shared secret") });
  await weir.start(policy, { env: { JWT_SECRET: "shared secret" } });
  expect([await statusOf(token), await statusOf(sign())]).toEqual([200, 401]);
  await weir.start(policy);
  expect(await statusOf(token)).toBe(503);
});
