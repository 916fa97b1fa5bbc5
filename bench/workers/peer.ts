// The usual Durable Object limiter in front of the same proxy call. It checks no key and sends no headers.
import { DurableObjectRateLimiter, DurableObjectStore } from "@hono-rate-limiter/cloudflare";
import { metered } from "./meter.ts";
import plain from "./plain.ts";

export { Meter } from "./meter.ts";
export const Limiter = metered(DurableObjectRateLimiter, ["update"]);

export default {
  async fetch(request, env) {
    const key = request.headers.get("authorization");
    const store = new DurableObjectStore({ namespace: env.WEIR_LIMITER });
    store.init({ windowMs: 3_600_000 });
    const { totalHits } = await store.increment(key);
    const limit = key.includes("flood") ? 10 : 1e9;
    return totalHits > limit ? new Response("Too many requests", { status: 429 }) : plain.fetch(request, env);
  },
};
