import { readRequestBody } from "../metering/request-body.ts";
import { EMPTY_BODY, UNREADABLE_BODY } from "../policy/body.ts";
import type { Facts } from "../policy/facts.ts";
import { type Plan, plan } from "../policy/plan.ts";
import type { Eventual } from "../runtime/eventual.ts";
import type { Exchange } from "./exchange.ts";

export interface Planned extends Plan {
  /** An enforced rule needs the body, and it is too large to read. */
  tooLarge?: boolean;
}

/** Plans without the body, and again with it only if a rule asked. */
export function planRequest(exchange: Exchange, facts: Facts): Eventual<Planned> {
  const first = plan(exchange.policy, facts);
  return first.bodyFor === "nobody" ? first : planWithBody(exchange, facts);
}

async function planWithBody({ request, policy }: Exchange, facts: Facts): Promise<Planned> {
  const body = request.body ? await readRequestBody(request) : EMPTY_BODY;
  facts.body = body === "too-large" ? UNREADABLE_BODY : body;
  const second = plan(policy, facts);
  return { ...second, tooLarge: body === "too-large" && second.bodyFor === "enforcement" };
}
