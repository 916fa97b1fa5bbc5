import { Hono, type MiddlewareHandler } from "hono";
import { answerProblem } from "../gateway/answer.ts";
import { answerPreflight } from "../gateway/cors.ts";
import type { Exchange } from "../gateway/exchange.ts";
import { problemOf } from "../gateway/problem.ts";
import { isPreflight } from "../policy/plan.ts";
import { logFault } from "../runtime/log.ts";
import { requireToken } from "./auth.ts";
import { type Endpoint, Rejection, turnAway } from "./context.ts";
import { keyRoutes } from "./keys.ts";
import { policyRoutes } from "./policy.ts";
import { status } from "./status.ts";

export function isOwnEndpoint({ url: { pathname }, policy: { prefix } }: Exchange): boolean {
  return (
    pathname.startsWith(prefix) && (pathname.length === prefix.length || pathname[prefix.length] === "/")
  );
}

function pathUnderPrefix({ url, policy }: Exchange): string {
  return url.pathname.slice(policy.prefix.length).replace(/\/$/, "") || "/";
}

const withinAllowance: MiddlewareHandler<Endpoint> = async ({ env: exchange, req }, next) => {
  const { endpointCalls } = exchange.isolate;
  const preflight = isPreflight({ method: req.method, header: (name) => exchange.headers.get(name) });
  // The admin API has its own allowance, for wrong tokens alone.
  const isAdmin = !preflight && req.path.startsWith("/admin/") && Boolean(exchange.env.ADMIN_TOKEN?.trim());
  const waitMs = isAdmin ? 0 : endpointCalls.take(exchange.address);
  if (waitMs > 0)
    return turnAway(exchange, problemOf({ kind: "flood", allowance: endpointCalls.name, waitMs }));
  return preflight ? answerPreflight(exchange) : next();
};

const admin = new Hono<Endpoint>().use(requireToken).route("/policy", policyRoutes).route("/keys", keyRoutes);

/** All that lives under the policy's `prefix`. Routes here are written without it. */
export const endpoints = new Hono<Endpoint>({
  getPath: (_, options) => (options?.env ? pathUnderPrefix(options.env) : "/"),
})
  .use(withinAllowance)
  .get("/status", status)
  .route("/admin", admin)
  .notFound(({ env: exchange }) =>
    answerProblem(exchange, {
      status: 404,
      reason: "not-found",
      detail: "Weir has no endpoint for this method and path.",
    }),
  )
  .onError((error, { env: exchange }) => {
    if (error instanceof Rejection) return answerProblem(exchange, error.problem);
    logFault("endpoint-fault", error);
    return answerProblem(exchange, {
      status: 503,
      reason: "unavailable",
      detail: "Weir could not do that. Try again.",
      waitMs: 1000,
    });
  });
