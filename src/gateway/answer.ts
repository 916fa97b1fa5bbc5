import { type Gauge, isWarning } from "../policy/gauge.ts";
import { addFields, corsFields } from "./cors.ts";
import type { Fields } from "./dialects/dialect.ts";
import { standard } from "./dialects/standard.ts";
import type { Exchange } from "./exchange.ts";
import { type Problem, retryAfterOf } from "./problem.ts";

/** An answer of Weir's own: never cached, and readable by pages. It takes `fields` over. */
export function answerJson(
  exchange: Exchange,
  status: number,
  body: unknown,
  fields: Fields = {},
  contentType = "application/json",
): Response {
  const headers = Object.assign(fields, corsFields(exchange, fields));
  headers["Content-Type"] = contentType;
  headers["Cache-Control"] = "no-store";
  return new Response(JSON.stringify(body), { status, headers });
}

export function answerProblem(exchange: Exchange, problem: Problem, gauges: Gauge[] = []): Response {
  const fields = gaugeFields(exchange, gauges);
  const retryAfter = retryAfterOf(problem);
  if (retryAfter !== undefined) fields["Retry-After"] = `${retryAfter}`;
  if (problem.status === 401) fields["WWW-Authenticate"] = "Bearer";
  const { body, contentType } = standard.word(problem);
  return answerJson(exchange, problem.status, body, fields, contentType);
}

/** Tells the caller where it stands, on a response whose headers can be changed. */
export function addGauges(exchange: Exchange, response: Response, gauges: Gauge[]): void {
  addFields(response.headers, gaugeFields(exchange, gauges));
}

function gaugeFields({ policy }: Exchange, gauges: Gauge[]): Fields {
  const fields = standard.fields(gauges, policy);
  const warnings = gauges
    .filter(isWarning)
    .map(({ limit, used, size }) => `${limit.name}: ${used} of ${size} used`);
  if (warnings.length > 0) fields["X-RateLimit-Warning"] = warnings.join(", ");
  return fields;
}
