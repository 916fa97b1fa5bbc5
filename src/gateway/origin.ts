import { readableCodings } from "../metering/codings.ts";
import type { Caller } from "../policy/facts.ts";
import { climbsOut } from "../policy/match/path.ts";
import type { Plan } from "../policy/plan.ts";
import type { Exchange } from "./exchange.ts";
import type { Trouble } from "./problem.ts";
import { forward } from "./proxy.ts";

/** Hosts with no zone behind them, where passing a request on would only call the gateway again. */
const NO_ZONE = /^(localhost|127\.[\d.]+|0\.0\.0\.0|\[::1\])$|\.(localhost|workers\.dev)$/;

export async function callOrigin(
  exchange: Exchange,
  caller: Caller,
  plan: Plan,
  signal?: AbortSignal,
): Promise<Response | Trouble> {
  const { request, url, policy } = exchange;
  const base = originOf(exchange, plan);
  if (base === undefined) return { kind: "no-origin" };
  if (climbsOut(url.pathname) && new URL(base).pathname !== "/") return { kind: "bad-path" };
  // Joined as text, so that a path that starts with `//` cannot name another host.
  const target = base + url.pathname + url.search;
  const answer = await forward(
    target,
    request,
    originHeaders(exchange, caller, plan),
    policy.originTimeout,
    signal,
  );
  return typeof answer === "string" ? { kind: answer } : answer;
}

function originOf({ env, isolate, policy, url }: Exchange, { route }: Plan): string | undefined {
  const named =
    route.origin ?? (env.WEIR_ORIGIN?.replace(/\/+$/, "") || policy.origin) ?? isolate.defaultOrigin;
  const own = url.origin;
  if (named !== undefined && named !== own) return named;
  return NO_ZONE.test(url.hostname) ? undefined : own;
}

function originHeaders(
  { request, headers: sent, env, ip, url }: Exchange,
  caller: Caller,
  { tier, asks }: Plan,
): Headers {
  const headers = new Headers(sent);
  for (const name of sent.keys()) {
    // CGI servers read an underscore as a dash.
    if (/^(weir[-_]|x[-_]forwarded[-_](for|host|proto)$)/.test(name)) headers.delete(name);
  }
  headers.set("Weir-Identity", caller.identity.replace(/[^ -$&-~]+/g, encodeURIComponent));
  headers.set("Weir-Tier", tier);
  headers.set("X-Forwarded-Host", url.host);
  headers.set("X-Forwarded-Proto", url.scheme);
  if (ip) headers.set("X-Forwarded-For", ip);
  if (env.ORIGIN_SECRET) headers.set("Weir-Secret", env.ORIGIN_SECRET);
  // The edge has put its own codings in place of the client's.
  const cf = request.cf as IncomingRequestCfProperties | undefined;
  if (cf?.clientAcceptEncoding) headers.set("Accept-Encoding", cf.clientAcceptEncoding);
  else if (cf) headers.delete("Accept-Encoding");
  if (asks.some(({ claims }) => claims.some(({ correction }) => correction?.amount.from === "llm"))) {
    headers.set("Accept-Encoding", readableCodings(headers.get("accept-encoding") ?? ""));
  }
  return headers;
}
