import type { Identified } from "../identity/identify.ts";
import type { Caller } from "../policy/facts.ts";
import { gaugesOf } from "../policy/gauge.ts";
import { addGauges, answer, answerTrouble, wordRefusal } from "./answer.ts";
import { decisionOf, type Ending } from "./decision.ts";
import { type Exchange, factsOf } from "./exchange.ts";
import { judge } from "./judge.ts";
import { serveOnce } from "./once.ts";
import { type Planned, planRequest } from "./planning.ts";
import type { Serve, Served } from "./serve.ts";
import { needsTab, Tab } from "./tab.ts";
import { timed } from "./timing.ts";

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
  const ending: Ending = {
    status: 0,
    gauges: [],
    decisionMs: Date.now() - exchange.now,
    originMs: undefined,
  };
  let response: Response;
  if (refusal) {
    judgement.worded ??= wordRefusal(exchange, refusal, standings);
    ending.gauges = judgement.worded.gauges;
    response = answer(exchange, judgement.worded);
  } else {
    const timedServe = timed(serve, (ms) => {
      ending.originMs = ms;
    });
    const call = (signal?: AbortSignal): Promise<Served> =>
      serveAdmitted(exchange, caller, plan, timedServe, signal);
    response = needsTab(plan) ? await new Tab(exchange, plan, standings).run(call) : (await call()).response;
    // Read only now, since settling changes them.
    ending.gauges = gaugesOf(standings);
    addGauges(exchange, response, ending.gauges);
  }
  ending.status = response.status;
  exchange.isolate.report(exchange, decisionOf(exchange, caller, plan, judgement, ending));
  return response;
}

async function serveAdmitted(
  exchange: Exchange,
  caller: Caller,
  plan: Planned,
  serve: Serve,
  signal?: AbortSignal,
): Promise<Served> {
  if (plan.idempotent) return serveOnce(exchange, caller, () => serve(exchange, caller, plan));
  const served = await serve(exchange, caller, plan, signal);
  return served instanceof Response
    ? { response: served }
    : { response: answerTrouble(exchange, served), failed: true };
}
