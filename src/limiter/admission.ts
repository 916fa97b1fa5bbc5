import type { Outcome, Settlement } from "../engine/charge.ts";
import { type Ask, type Claim, chargesOf, type Link, type Standing, type Terms } from "./ask.ts";
import { Fallback } from "./fallback.ts";
import { isOutcome, Line, type Silence } from "./line.ts";

export interface Admission<Limit extends Terms> {
  /** `unavailable` means that no limit refused, and one that must be asked could not be. */
  verdict: "admitted" | "refused" | "unavailable";
  standings: Standing<Limit>[];
  /** Whether an object failed to answer. */
  degraded: boolean;
}

/** The Worker's side of the limiter. One serves a whole isolate. */
export class Limiters {
  readonly #line = new Line();
  readonly #fallback = new Fallback();

  async admit<Limit extends Terms>(link: Link, asks: Ask<Limit>[]): Promise<Admission<Limit>> {
    const [ask] = asks;
    if (!ask) return { verdict: "admitted", standings: [], degraded: false };
    const charges = chargesOf(ask.claims);
    const reply = await this.#line.call(link, ask.object, { op: "take", charges });
    if (isOutcome(reply)) {
      this.#fallback.learn(ask.object, charges, reply, Date.now());
      return admissionOf(ask.object, ask.claims, reply, false);
    }
    const admission = this.#decideAlone(ask, reply);
    if (reply.late && admission.verdict !== "admitted") {
      const undo = (outcome: Outcome): Promise<unknown> =>
        this.#line.call(link, ask.object, { op: "settle", settlements: refundsOf(ask.claims, outcome) });
      link.background.waitUntil(reply.late.then(undo, () => undefined));
    }
    return admission;
  }

  /** Where a caller stands, or `undefined` if an object does not answer. Spends nothing. */
  async peek<Limit extends Terms>(link: Link, asks: Ask<Limit>[]): Promise<Standing<Limit>[] | undefined> {
    const answers = await Promise.all(
      asks.map(async ({ object, claims }) => {
        const reply = await this.#line.call(link, object, { op: "peek", charges: chargesOf(claims) });
        return isOutcome(reply) ? admissionOf(object, claims, reply, false).standings : undefined;
      }),
    );
    return answers.every((standings) => standings !== undefined) ? answers.flat() : undefined;
  }

  #decideAlone<Limit extends Terms>({ object, claims }: Ask<Limit>, silence: Silence): Admission<Limit> {
    // Were overload to fail open, flooding an object would be a way through it.
    if (silence.overloaded || claims.some(({ limit }) => limit.onFailure === "closed")) {
      return { verdict: "unavailable", standings: [], degraded: true };
    }
    const local = claims.filter(({ limit }) => limit.onFailure === "local");
    return admissionOf(object, local, this.#fallback.take(object, chargesOf(local), Date.now()), true);
  }
}

function admissionOf<Limit extends Terms>(
  object: string,
  claims: Claim<Limit>[],
  { admitted, readings, now }: Outcome,
  degraded: boolean,
): Admission<Limit> {
  const standings = claims.flatMap((claim, index) => {
    const reading = readings[index];
    return reading ? { ...claim, object, reading, now } : [];
  });
  return { verdict: admitted ? "admitted" : "refused", standings, degraded };
}

function refundsOf(claims: Claim[], { readings }: Outcome): Settlement[] {
  return claims.flatMap(({ charge }, index) => {
    const mark = readings[index]?.mark;
    return mark === undefined ? [] : { charge, mark, change: -charge.cost };
  });
}
