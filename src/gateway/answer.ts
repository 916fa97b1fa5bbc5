import type { Standing } from "../limiter/ask.ts";
import { type Gauge, gaugesOf, isWarning } from "../policy/gauge.ts";
import type { Limit } from "../policy/limit/limit.ts";
import type { Policy } from "../policy/policy.ts";
import { addFields, corsFields } from "./cors.ts";
import type { Fields } from "./dialects/dialect.ts";
import { standard } from "./dialects/standard.ts";
import type { Exchange } from "./exchange.ts";
import { type Problem, retryAfterOf } from "./problem.ts";

/** An answer of Weir's own, as plain data that any number of requests can be given. */
export interface Worded {
  status: number;
  body: string;
  /** The fields that a page may read, and those with the body's own. */
  exposed: Fields;
  headers: Fields;
}

function wordJson(status: number, body: unknown, exposed: Fields, contentType: string): Worded {
  return {
    status,
    body: JSON.stringify(body),
    exposed,
    headers: { ...exposed, "Content-Type": contentType, "Cache-Control": "no-store" },
  };
}

function wordProblem(policy: Policy, problem: Problem, gauges: Gauge[] = []): Worded {
  const fields = gaugeFields(policy, gauges);
  const retryAfter = retryAfterOf(problem);
  if (retryAfter !== undefined) fields["Retry-After"] = `${retryAfter}`;
  if (problem.status === 401) fields["WWW-Authenticate"] = "Bearer";
  const { body, contentType } = standard.word(problem);
  return wordJson(problem.status, body, fields, contentType);
}

export function wordRefusal(
  { policy }: Exchange,
  problem: Problem,
  standings: Standing<Limit>[],
): Worded & { gauges: Gauge[] } {
  const gauges = gaugesOf(standings);
  return { ...wordProblem(policy, problem, gauges), gauges };
}

/** Never cached, and readable by pages. */
export function answer(exchange: Exchange, { status, body, exposed, headers }: Worded): Response {
  const cors = corsFields(exchange, exposed);
  return new Response(body, { status, headers: cors ? { ...headers, ...cors } : headers });
}

export function answerJson(exchange: Exchange, status: number, body: unknown, fields: Fields = {}): Response {
  return answer(exchange, wordJson(status, body, fields, "application/json"));
}

export function answerProblem(exchange: Exchange, problem: Problem): Response {
  return answer(exchange, wordProblem(exchange.policy, problem));
}

/** Tells the caller where it stands, on a response whose headers can be changed. */
export function addGauges({ policy }: Exchange, response: Response, gauges: Gauge[]): void {
  addFields(response.headers, gaugeFields(policy, gauges));
}

function gaugeFields(policy: Policy, gauges: Gauge[]): Fields {
  const fields = standard.fields(gauges, policy);
  const warnings = gauges
    .filter(isWarning)
    .map(({ limit, used, size }) => `${limit.name}: ${used} of ${size} used`);
  if (warnings.length > 0) fields["X-RateLimit-Warning"] = warnings.join(", ");
  return fields;
}
