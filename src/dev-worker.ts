import { env, WorkerEntrypoint } from "cloudflare:workers";
import { policyBook } from "./config/policy-book.ts";
import type { WeirEnv } from "./gateway/env.ts";
import { Isolate } from "./gateway/isolate.ts";
import { gatewayOn } from "./library/gateway.ts";
import { tightest } from "./policy/gauge.ts";
import { compilePolicy } from "./policy/policy.ts";
import { log } from "./runtime/log.ts";

export * from "./objects.ts";

// What `weir dev` runs: the gateway of worker.ts, with the policy file handed in. It is never deployed.

const bindings = env as WeirEnv & { DEV_POLICY: string; DEV_ORIGIN?: string };

const compiled = compilePolicy(JSON.parse(bindings.DEV_POLICY));
if ("flaws" in compiled) throw new Error("The command line let a faulty policy through.");

const isolate = new Isolate(compiled.value, {
  defaultOrigin: bindings.DEV_ORIGIN,
  onDecision: ({ gauges, ...decision }) =>
    log("decision", { ...decision, remaining: tightest(gauges)?.remaining }),
});

/** Reached by a service binding alone, so it needs no admin token and has no route. */
export class Publisher extends WorkerEntrypoint {
  /** Takes a checked policy as JSON, and answers with its revision. */
  override async fetch(request: Request): Promise<Response> {
    const json = await request.text();
    const book = policyBook(bindings.WEIR_POLICIES);
    const latest = await book.read();
    const unchanged = latest !== undefined && JSON.stringify(JSON.parse(latest).policy) === json;
    const result = unchanged ? { value: latest } : await book.publish({ json });
    if (!("value" in result)) return new Response("Local KV did not take the policy.", { status: 503 });
    const { revision } = isolate.policies.adopt(result.value);
    return new Response(`${revision}`);
  }
}

export default gatewayOn(isolate);
