import { DurableObject } from "cloudflare:workers";
import QuickLRU from "quick-lru";
import type { Alert } from "../policy/alert.ts";
import { type Episode, review } from "./episodes.ts";
import type { Pulse } from "./pulse.ts";
import { absorb, forget, type Signals } from "./signals.ts";
import { type Letter, letterOf, post } from "./webhook.ts";

const FORMAT = 1;
/** Less than the 10 s after which an idle object loses the pulses that it has not stored. */
const TICK_MS = 5000;
const SLOW_TICK_MS = 5 * 60_000;

interface State {
  format: number;
  alerts: Alert[];
  signals: Signals;
  episodes: Episode[];
  letters: Letter[];
}

const blank = (): State => ({
  format: FORMAT,
  alerts: [],
  signals: { slots: [], habits: [], quotas: [] },
  episodes: [],
  letters: [],
});

/** The one place that sees all isolates' traffic, so that an alert starts once and ends once. */
export class Alerts extends DurableObject<object> {
  #state = this.#load();
  readonly #seen = new QuickLRU<string, true>({ maxSize: 2000 });

  async hear(pulse: Pulse): Promise<void> {
    if (this.#seen.has(pulse.id)) return;
    this.#seen.set(pulse.id, true);
    const now = Date.now();
    this.#state.alerts = pulse.alerts;
    absorb(this.#state.signals, pulse, now);
    if (((await this.ctx.storage.getAlarm()) ?? Number.POSITIVE_INFINITY) > now + TICK_MS)
      await this.ctx.storage.setAlarm(now + 1000);
  }

  override async alarm(): Promise<void> {
    const [state, now] = [this.#state, Date.now()];
    forget(state.signals, now);
    const { episodes, notices } = review(state.alerts, state.signals, state.episodes, now);
    state.episodes = episodes;
    state.letters.push(...notices.map((notice) => letterOf(notice, now)));
    // Stored before they are sent, so that a crash repeats a message under its id rather than lose it.
    this.#save();
    if (state.letters.length > 0) {
      state.letters = await post(state.letters, this.env, now);
      this.#save();
    }
    const lately = now - (state.signals.slots.at(-1)?.at ?? 0) < SLOW_TICK_MS;
    const isBusy = lately || state.letters.length > 0 || episodes.some(({ told }) => told === undefined);
    if (isBusy || episodes.length > 0)
      return this.ctx.storage.setAlarm(Date.now() + (isBusy ? TICK_MS : SLOW_TICK_MS));
    this.#state = blank();
    await this.ctx.storage.deleteAll();
  }

  #load(): State {
    const state: State = JSON.parse(this.ctx.storage.kv.get<string>("state") ?? "null") ?? blank();
    if (state.format !== FORMAT)
      throw new Error(`The state has format ${state.format}, and this release reads ${FORMAT}.`);
    return state;
  }

  #save(): void {
    this.ctx.storage.kv.put("state", JSON.stringify(this.#state));
  }
}
