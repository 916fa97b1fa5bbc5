import type { Caller } from "../policy/facts.ts";
import { gaugesOf } from "../policy/gauge.ts";
import { andThen, type Eventual } from "../runtime/eventual.ts";
import { addGauges, answer, answerTrouble, wordRefusal } from "./answer.ts";
import { decisionOf, type Ending } from "./decision.ts";
import { type Exchange, factsOf } from "./exchange.ts";
import { type Judgement, judge } from "./judge.ts";
import { serveOnce } from "./once.ts";
import { type Planned, planRequest } from "./planning.ts";
import type { Problem } from "./problem.ts";
import type { Serve, Served } from "./serve.ts";
import { needsTab, Tab } from "./tab.ts";
import { timed } from "./timing.ts";

/** The way of a request: identify, plan, admit, serve, settle. A remembered refusal waits for nothing. */
export function guard(exchange: Exchange, serve: Serve): Eventual<Response> {
  const { isolate, policy, background } = exchange;
  return andThen(isolate.identifier.identify(policy.identity, exchange), (identified) => {
    const { caller } = identified;
    return andThen(planRequest(exchange, factsOf(exchange, caller)), (plan) => {
      const response = andThen(judge(exchange, identified, plan), (judgement) =>
        judgement.refusal
          ? refuse(exchange, caller, plan, judgement, judgement.refusal)
          : pass(exchange, caller, plan, judgement, serve),
      );
      // What is open must be settled even if the client leaves.
      if (response instanceof Promise && needsTab(plan)) background.waitUntil(response);
      return response;
    });
  });
}

function refuse(
  exchange: Exchange,
  caller: Caller,
  plan: Planned,
  judgement: Judgement,
  refusal: Problem,
): Response {
  judgement.worded ??= wordRefusal(exchange, refusal, judgement.standings);
  const { status, gauges } = judgement.worded;
  const ending = { status, gauges, decisionMs: Date.now() - exchange.now, originMs: undefined };
  exchange.isolate.report(exchange, decisionOf(exchange, caller, plan, judgement, ending));
  return answer(exchange, judgement.worded);
}

async function pass(
  exchange: Exchange,
  caller: Caller,
  plan: Planned,
  judgement: Judgement,
  serve: Serve,
): Promise<Response> {
  const { standings } = judgement;
  const ending: Ending = {
    status: 0,
    gauges: [],
    decisionMs: Date.now() - exchange.now,
    originMs: undefined,
  };
  const timedServe = timed(serve, (ms) => {
    ending.originMs = ms;
  });
  const call = async (signal?: AbortSignal): Promise<Served> => {
    if (plan.idempotent) return serveOnce(exchange, caller, () => timedServe(exchange, caller, plan));
    const served = await timedServe(exchange, caller, plan, signal);
    return served instanceof Response
      ? { response: served }
      : { response: answerTrouble(exchange, served), failed: true };
  };
  const response = needsTab(plan)
    ? await new Tab(exchange, plan, standings).run(call)
    : (await call()).response;
  // Read only now, since settling changes them.
  ending.gauges = gaugesOf(standings);
  ending.status = response.status;
  addGauges(exchange, response, ending.gauges);
  exchange.isolate.report(exchange, decisionOf(exchange, caller, plan, judgement, ending));
  return response;
}
