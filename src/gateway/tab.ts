import { LEASE_MS } from "../engine/concurrency.ts";
import type { Standing } from "../limiter/ask.ts";
import { type Correction, undoing } from "../limiter/desk.ts";
import { type Limit, refunds } from "../policy/limit/limit.ts";
import type { Plan } from "../policy/plan.ts";
import type { Exchange } from "./exchange.ts";
import { relay } from "./relay.ts";

/** Two renewals can be lost before a lease runs out. */
const RENEW_MS = LEASE_MS / 3;

/** Whether admission is not the end of the matter for this request. */
export function needsTab({ asks }: Plan): boolean {
  return asks.some(({ claims }) =>
    claims.some(({ limit }) => limit.settles || limit.rule.algorithm === "leaky-bucket"),
  );
}

/** What an admitted request has open: a place in a queue, slots, and charges that may come back. */
export class Tab {
  readonly #exchange: Exchange;
  readonly #charged: Standing<Limit>[];
  #slots: Standing<Limit>[];
  readonly #renewal: ReturnType<typeof setInterval> | null = null;

  constructor(exchange: Exchange, standings: Standing<Limit>[]) {
    this.#exchange = exchange;
    this.#charged = standings.filter(({ reading }) => reading.mark !== undefined);
    this.#slots = this.#charged.filter(({ limit }) => limit.rule.algorithm === "concurrency");
    if (this.#slots.length === 0) return;
    this.#renewal = setInterval(
      () => this.#settle(this.#slots.map((standing) => ({ standing, change: 0 }))),
      RENEW_MS,
    );
  }

  /** Serves the request when its turn comes, and settles what it has open on every way out. */
  async run(serve: (signal: AbortSignal) => Promise<Response>): Promise<Response> {
    const { signal } = this.#exchange.request;
    await this.#waitTurn(signal);
    if (signal.aborted) {
      // It never reached the origin, so it costs nothing.
      this.#release();
      await this.#settle(undoing(this.#charged));
      return clientLeft();
    }
    try {
      const response = await serve(signal);
      // Leaving early earns no refund, or it would be a way to guess passwords for free.
      if (!signal.aborted) return await this.#close(response);
      response.body?.cancel().catch(() => undefined);
    } catch (error) {
      await this.#settle(this.#release());
      throw error;
    }
    await this.#settle(this.#release());
    return clientLeft();
  }

  async #waitTurn(signal: AbortSignal): Promise<void> {
    const queues = this.#charged.filter(
      ({ limit }) => limit.rule.algorithm === "leaky-bucket" && !limit.shadow,
    );
    const holdMs = Math.max(0, ...queues.map(({ reading, now }) => (reading.mark ?? now) - now));
    if (holdMs === 0) return;
    await scheduler.wait(holdMs, { signal }).catch(() => undefined);
    for (const standing of this.#charged) standing.now += holdMs;
  }

  /** Refunds by the status at once, so that the headers can show it, and frees the slots when the body ends. */
  async #close(response: Response): Promise<Response> {
    const { request, background } = this.#exchange;
    const refunded = undoing(this.#charged.filter(({ limit }) => refunds(limit, response.status)));
    const hasBody =
      response.body && request.method !== "HEAD" && response.headers.get("content-length") !== "0";
    const lasts = this.#slots.length > 0 && (hasBody || response.webSocket);
    await this.#settle(lasts ? refunded : [...refunded, ...this.#release()]);
    if (!lasts) return response;
    const relayed = relay(response, request.signal, { end: () => this.#settle(this.#release()) });
    background.waitUntil(relayed.done);
    return relayed.response;
  }

  #release(): Correction[] {
    clearInterval(this.#renewal);
    const slots = this.#slots;
    this.#slots = [];
    return undoing(slots);
  }

  #settle(corrections: Correction[]): Promise<void> {
    return this.#exchange.isolate.limiters.settle(this.#exchange.link, corrections);
  }
}

/** Nobody receives it. The status is nginx's, for the log. */
const clientLeft = (): Response => new Response(null, { status: 499 });
