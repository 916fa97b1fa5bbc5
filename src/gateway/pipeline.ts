import type { Identified } from "../identity/identify.ts";
import type { Caller } from "../policy/facts.ts";
import { type Gauge, gaugeOf, tightest } from "../policy/gauge.ts";
import { type Plan, plan } from "../policy/plan.ts";
import { routeName } from "../policy/route.ts";
import { addGauges, answerProblem } from "./answer.ts";
import { type Exchange, factsOf } from "./exchange.ts";
import { problemAtGate, problemOfAdmission } from "./gate.ts";
import { type Problem, problemOf, retryAfterOf, type Trouble } from "./problem.ts";

/** Whatever answers an admitted request. */
export type Serve = (exchange: Exchange, caller: Caller, plan: Plan) => Promise<Response | Trouble>;

/** The way of a request: identify, plan, admit, serve. */
export async function guard(exchange: Exchange, serve: Serve): Promise<Response> {
  const { isolate, policy, link } = exchange;
  const identified: Identified = await isolate.identifier.identify(policy.identity, exchange);
  const facts = factsOf(exchange, identified.caller);
  const planned = plan(policy, facts);

  let gauges: Gauge[] = [];
  let degraded = false;
  let refusal: Problem | undefined = problemAtGate(exchange, identified, planned);
  if (!refusal) {
    const admission = await isolate.limiters.admit(link, planned.asks);
    gauges = admission.standings.map(gaugeOf);
    degraded = admission.degraded;
    refusal = problemOfAdmission(admission, gauges, identified);
  }

  let response: Response;
  if (refusal) {
    response = answerProblem(exchange, refusal, gauges);
  } else {
    const served = await serve(exchange, identified.caller, planned);
    response =
      served instanceof Response
        ? addGauges(exchange, served, gauges)
        : answerProblem(exchange, problemOf(served), gauges);
  }
  isolate.report({
    admitted: !refusal,
    status: response.status,
    method: facts.method,
    path: facts.path,
    route: routeName(planned.route),
    identity: identified.caller.identity,
    tier: planned.tier,
    reason: refusal?.reason,
    violated: refusal?.violated ?? [],
    remaining: tightest(gauges)?.remaining,
    retryAfter: refusal && retryAfterOf(refusal),
    degraded,
  });
  return response;
}
