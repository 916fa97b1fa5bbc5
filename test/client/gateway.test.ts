import { expect, test } from "vitest";
import { createFetch } from "../../src/client/index.ts";
import { useGateway } from "../support/gateway.ts";

const weir = useGateway();

test("50 calls through a limit of 30 a second are all answered", async () => {
  await weir.start("limits: { rate: { limit: 30, per: 1s } }", { now: null });
  const api = createFetch();
  const texts = await Promise.all(Array.from({ length: 50 }, async () => (await api(weir.url)).text()));
  expect(texts).toEqual(Array(50).fill("ok"));
  expect(weir.origin.seen).toHaveLength(50);
});

test("a form whose answer was lost is replayed, and the origin sees it once", async () => {
  await weir.start("idempotency: {}\nlimits: { rate: { limit: 30, per: 1s } }", { now: null });
  let tries = 0;
  async function lossy(input, init) {
    const response = await fetch(input, init);
    if (tries++ > 0) return response;
    await response.text();
    throw new TypeError("fetch failed");
  }
  const body = new FormData();
  body.set("amount", "5");
  const response = await createFetch({ fetch: lossy, idempotencyKeys: true })(weir.url, {
    method: "POST",
    body,
  });
  expect([response.status, response.headers.get("idempotent-replayed")]).toEqual([200, "true"]);
  expect(weir.origin.seen).toHaveLength(1);
  const [seen] = weir.origin.seen;
  expect((await new Response(seen.body, { headers: seen.headers }).formData()).get("amount")).toBe("5");
});
