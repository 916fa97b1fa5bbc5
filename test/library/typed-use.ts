// Type-checked against the installed package by .ci/package.
import { Hono } from "hono";
import { gateway, limiter, rateLimit, type WeirEnv, type WeirVariables } from "weir-gateway";
import { createFetch } from "weir-gateway/client";

export { Limiter } from "weir-gateway";

type App = { Bindings: WeirEnv; Variables: WeirVariables & { user: string } };
const policy = { version: 1 };

export const app = new Hono<App>()
  .use(rateLimit<App>({ policy, identify: (c) => ({ identity: c.var.user }), cost: () => ({ tokens: 5 }) }))
  .get("/", (c) => c.text(c.var.weir.tier));

export const worker: ExportedHandler<WeirEnv> = gateway({ policy });
export const paced: Promise<Response> = createFetch()("https://api.example.com");

export async function job(env: WeirEnv, context: ExecutionContext): Promise<number | undefined> {
  const result = await limiter({ policy })(env, context, { identity: "acme" }, () => 1);
  // @ts-expect-error Only an admitted job has a value.
  result.value;
  return result.admitted ? result.value : result.retryAfter;
}
