import type { Alert } from "../policy/alert.ts";
import { breachesOf, type Signals } from "./signals.ts";

/** A condition from when it began to hold until it stops. */
export interface Episode {
  alert: Alert;
  subject: string;
  since: number;
  /** What was said when it started. Absent until it has lasted for the alert's `for`. */
  told?: string | undefined;
}

export interface Notice {
  alert: Alert;
  subject: string;
  state: "started" | "ended";
  text: string;
}

const sameAlert = (a: Alert, b: Alert): boolean =>
  a.on === b.on && a.above === b.above && a.forMs === b.forMs && a.webhook === b.webhook;

/** The episodes as they now stand, with one notice for each that has started or ended. */
export function review(
  alerts: Alert[],
  signals: Signals,
  before: Episode[],
  now: number,
): { episodes: Episode[]; notices: Notice[] } {
  const episodes: Episode[] = [];
  const notices: Notice[] = [];
  const gone = new Set(before);
  for (const alert of alerts) {
    const own = new Map(
      before
        .filter((episode) => sameAlert(episode.alert, alert))
        .map((episode) => [episode.subject, episode]),
    );
    for (const { subject, text } of breachesOf(alert, signals, now, own.get("")?.since)) {
      const episode = own.get(subject) ?? { alert, subject, since: now };
      gone.delete(episode);
      episodes.push(episode);
      if (episode.told !== undefined || now - episode.since < alert.forMs) continue;
      episode.told = text;
      notices.push({ alert, subject, state: "started", text: `Weir: ${text}.` });
    }
  }
  for (const { alert, subject, told } of gone) {
    if (told !== undefined)
      notices.push({ alert, subject, state: "ended", text: `Weir: ended. It began as "${told}".` });
  }
  return { episodes, notices };
}
