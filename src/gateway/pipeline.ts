import type { Identified } from "../identity/identify.ts";
import type { Caller } from "../policy/facts.ts";
import { type Gauge, gaugesOf } from "../policy/gauge.ts";
import type { Plan } from "../policy/plan.ts";
import { addGauges, answer, answerProblem, wordRefusal } from "./answer.ts";
import { decisionOf } from "./decision.ts";
import { type Exchange, factsOf } from "./exchange.ts";
import { judge } from "./judge.ts";
import { type Planned, planRequest } from "./planning.ts";
import { problemOf, type Trouble } from "./problem.ts";
import { needsTab, Tab } from "./tab.ts";

/** Whatever answers an admitted request. It gives up if `signal` says that the client has left. */
export type Serve = (
  exchange: Exchange,
  caller: Caller,
  plan: Plan,
  signal?: AbortSignal,
) => Promise<Response | Trouble>;

/** The way of a request: identify, plan, admit, serve, settle. */
export async function guard(exchange: Exchange, serve: Serve): Promise<Response> {
  const identified = await exchange.isolate.identifier.identify(exchange.policy.identity, exchange);
  const plan = await planRequest(exchange, factsOf(exchange, identified.caller));
  const response = admitAndServe(exchange, identified, plan, serve);
  // What is open must be settled even if the client leaves.
  if (needsTab(plan)) exchange.background.waitUntil(response);
  return response;
}

async function admitAndServe(
  exchange: Exchange,
  identified: Identified,
  plan: Planned,
  serve: Serve,
): Promise<Response> {
  const { caller } = identified;
  const judgement = await judge(exchange, identified, plan);
  const { refusal, standings } = judgement;
  const call = async (signal?: AbortSignal): Promise<Response> => {
    const served = await serve(exchange, caller, plan, signal);
    return served instanceof Response ? served : answerProblem(exchange, problemOf(served));
  };
  let response: Response;
  let gauges: Gauge[];
  if (refusal) {
    judgement.worded ??= wordRefusal(exchange, refusal, standings);
    gauges = judgement.worded.gauges;
    response = answer(exchange, judgement.worded);
  } else {
    response = await (needsTab(plan) ? new Tab(exchange, standings).run(call) : call());
    // Read only now, since settling changes them.
    gauges = gaugesOf(standings);
    addGauges(exchange, response, gauges);
  }
  exchange.isolate.report(
    decisionOf(exchange, caller, plan, judgement, response.status, gauges),
    exchange.background,
  );
  return response;
}
