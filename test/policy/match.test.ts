import { expect, test } from "vitest";
import { addressIdentity } from "../../src/policy/address.ts";
import { costsOf, policyOf } from "./policies.ts";

const meets = (match, line, facts) =>
  "m" in
  costsOf(policyOf(`limits: { m: { limit: 1, per: 1s, match: ${JSON.stringify(match)} } }`), line, facts);

test.each([
  ["/users/:id", ["/users/1", "POST /USERS/a%20b/"], ["/users", "/users/1/posts"]],
  ["GET /files/*", ["/files", "/files/a/b", "HEAD /files/"], ["/filesystem", "POST /files/a"]],
  ["POST|put /items/*", ["POST /items/1", "PUT /items"], ["/items/1"]],
  [
    "POST /clients",
    ["POST /clients/", "POST //clients", "POST /%63lients", "POST /Clients?a=1"],
    ["POST /clients/1"],
  ],
  ["/a/*/c", ["/a/b/c"], ["/a/c", "/a/b/b/c"]],
  ["/*.php", ["/x.php", "/a/b/X.PHP"], ["/x.php/y"]],
  ["/models/*:generate", ["/models/big:generate"], ["/models/big:embed"]],
  ["/users/:id.json", ["/users/1.json"], ["/users/1"]],
  ["/", ["/", "//"], ["/a"]],
  ["/café", ["/caf%C3%A9", "/CAF%c3%89"], ["/caf%E9", "/caf%"]],
  [
    "/admin/*",
    [
      "/admin%2Fusers",
      "/admin;a/x",
      "/x/..;/admin",
      "/x/..%2Fadmin",
      "/x/%2e%2e%5cadmin",
      "/admin/..%2Fx",
      "/admin%2F%2F..%2Fx",
    ],
    ["/x%2Fadmin"],
  ],
  [["/a", "POST /b"], ["/a", "POST /b"], ["/b"]],
  [{ method: "POST" }, ["POST /a"], ["/a"]],
  [{ path: "/a/*", not: "/a/b" }, ["/a/c", "/a/b/..%2Fc", "/a/c/..%2Fb"], ["/a/b", "/c"]],
  [{ query: { v: [1, "x*"] } }, ["/?v=1", "/?v=xy", "/?v=2&v=1", "/?%76=XY"], ["/?v=2", "/"]],
  [{ query: { constructor: "*" } }, ["/?constructor="], ["/"]],
])("%j", (match, hits, misses) => {
  expect([...hits, ...misses].filter((line) => meets(match, line))).toEqual(hits);
});

test.each([
  [{ host: "*.Example.com" }, { host: "api.example.com." }, { host: "example.com" }],
  [
    { header: { "X-Plan": "trial*" } },
    { headers: { "x-plan": "paid, Trial-1" } },
    { headers: { "x-plan": "paid" } },
  ],
  [{ ip: "203.0.113.0/24" }, { ip: "::ffff:203.0.113.9" }, { ip: "203.0.114.9" }],
  [{ ip: ["10.0.0.1", "2001:db8::/32"] }, { ip: "2001:DB8:1::1" }, { ip: "" }],
  [{ asn: [64500, 64501] }, { asn: 64501 }, {}],
  [{ country: "de" }, { country: "DE" }, { country: "FR" }],
  [{ identity: "acme-*" }, { identity: "acme-eu" }, { identity: "acme" }],
])("%j", (match, hit, miss) => {
  expect([meets(match, "/", hit), meets(match, "/", miss)]).toEqual([true, false]);
});

test("a pattern of many stars does not backtrack", () => {
  expect(meets(`/${"*a".repeat(200)}b`, `/${"a".repeat(16_000)}`)).toBe(false);
});

test.each([
  ["192.0.2.1", 64, "ip:192.0.2.1"],
  ["::ffff:c000:201", 64, "ip:192.0.2.1"],
  ["::ffff:192.0.2.2", 64, "ip:192.0.2.2"],
  ["2001:DB8:0:1:2:3:4:5", 64, "ip:2001:db8:0:1::/64"],
  ["2001:db8:0:1ff::1", 56, "ip:2001:db8:0:100::/56"],
  ["2001:db8::0:1", 128, "ip:2001:db8::1"],
  ["constructor", 64, "ip:unknown"],
])("the address %s under /%i is %s", (text, prefix, identity) => {
  expect(addressIdentity(text, prefix)).toBe(identity);
});
