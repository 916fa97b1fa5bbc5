import type { Standing } from "../limiter/ask.ts";
import { type Gauge, gaugeOf, isShown, isWarning, tightest } from "../policy/gauge.ts";
import type { Limit } from "../policy/limit/limit.ts";
import { addFields, corsFields } from "./cors.ts";
import type { Fields } from "./dialects/dialect.ts";
import { standard } from "./dialects/standard.ts";
import type { Exchange } from "./exchange.ts";
import { type Problem, retryAfterOf } from "./problem.ts";

/** An answer of Weir's own: never cached, and readable by pages. */
export function answerJson(
  exchange: Exchange,
  status: number,
  body: unknown,
  fields: Fields = [],
  contentType = "application/json",
): Response {
  const response = new Response(JSON.stringify(body), {
    status,
    headers: [["Content-Type", contentType], ["Cache-Control", "no-store"], ...corsFields(exchange)],
  });
  addFields(response.headers, fields);
  return response;
}

export function answerProblem(exchange: Exchange, problem: Problem): Response {
  const fields: Fields = [];
  const retryAfter = retryAfterOf(problem);
  if (retryAfter !== undefined) fields.push(["Retry-After", `${retryAfter}`]);
  if (problem.status === 401) fields.push(["WWW-Authenticate", "Bearer"]);
  const { body, contentType } = standard.word(problem);
  return answerJson(exchange, problem.status, body, fields, contentType);
}

/** One gauge for each limit that the caller may see. A request that reads two ways can meet a limit twice. */
export function gaugesOf(standings: Standing<Limit>[]): Gauge[] {
  const gauges: Gauge[] = [];
  for (const standing of standings) {
    if (!isShown(standing)) continue;
    const gauge = gaugeOf(standing);
    const twin = gauges.find(({ limit }) => limit === gauge.limit);
    if (!twin) gauges.push(gauge);
    else Object.assign(twin, tightest([twin, gauge]));
  }
  return gauges;
}

/** Tells the caller where it stands, on a response whose headers can be changed. */
export function addGauges({ policy }: Exchange, response: Response, gauges: Gauge[]): void {
  const fields = standard.fields(gauges, policy);
  const warnings = gauges
    .filter(isWarning)
    .map(({ limit, used, size }) => `${limit.name}: ${used} of ${size} used`);
  if (warnings.length > 0) fields.push(["X-RateLimit-Warning", warnings.join(", ")]);
  addFields(response.headers, fields);
}
