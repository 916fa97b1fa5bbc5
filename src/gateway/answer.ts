import type { Gauge } from "../policy/gauge.ts";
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

export function answerProblem(exchange: Exchange, problem: Problem, gauges: Gauge[] = []): Response {
  const fields = standard.fields(gauges, exchange.policy);
  const retryAfter = retryAfterOf(problem);
  if (retryAfter !== undefined) fields.push(["Retry-After", `${retryAfter}`]);
  if (problem.status === 401) fields.push(["WWW-Authenticate", "Bearer"]);
  const { body, contentType } = standard.word(problem);
  return answerJson(exchange, problem.status, body, fields, contentType);
}

/** Tells the caller where it stands, on a response whose headers can be changed. */
export function addGauges({ policy }: Exchange, response: Response, gauges: Gauge[]): Response {
  addFields(response.headers, standard.fields(gauges, policy));
  return response;
}
