import { Hono } from "hono";
import { standard } from "../gateway/dialects/standard.ts";
import type { WeirEnv } from "../gateway/env.ts";
import { openExchange } from "../gateway/exchange.ts";
import type { Isolate } from "../gateway/isolate.ts";
import { callOrigin } from "../gateway/origin.ts";
import { guard } from "../gateway/pipeline.ts";
import { logFault } from "../runtime/log.ts";
import { endpoints, isOwnEndpoint } from "./endpoints.ts";
import { isolateFor, type WeirOptions } from "./options.ts";

export type Gateway = Hono<{ Bindings: WeirEnv }>;

/** The Worker: Weir's own endpoints under the prefix, and the guarded origin everywhere else. */
export function gatewayOn(isolate: Isolate): Gateway {
  // Paths are the policy's to match. Hono's router would decode them first, and not take every one.
  return new Hono<{ Bindings: WeirEnv }>({ getPath: () => "/" })
    .all("/", async ({ req, env, executionCtx }) => {
      const exchange = await openExchange(isolate, req.raw, env, executionCtx);
      return isOwnEndpoint(exchange) ? endpoints.fetch(req.raw, exchange) : guard(exchange, callOrigin);
    })
    .onError((error) => {
      logFault("gateway-fault", error);
      const { body, contentType = "" } = standard.word(
        {
          status: 500,
          reason: "gateway-fault",
          detail: "The gateway failed.",
        },
        [],
      );
      return Response.json(body, {
        status: 500,
        headers: { "Content-Type": contentType, "Cache-Control": "no-store" },
      });
    });
}

/**
 * A Worker that guards an origin.
 *
 * @example
 * export { Alerts, IdempotencyKey, Limiter, PolicyBook, Statistics } from "weir-gateway";
 * export default gateway({ policy });
 */
export function gateway(options: WeirOptions): Gateway {
  return gatewayOn(isolateFor(options));
}
