import { DAY_MS } from "./calendar.ts";

export const HISTORY_DAYS = 30;

/** Admitted requests by UTC day, counted from the epoch. Oldest first. */
export type History = [day: number, requests: number][];

export function addToHistory(history: History, now: number, requests: number): History {
  const day = Math.floor(now / DAY_MS);
  const last = history.at(-1);
  if (last?.[0] !== day)
    return requests > 0
      ? [...history.filter(([other]) => other > day - HISTORY_DAYS), [day, requests]]
      : history;
  last[1] = Math.max(0, last[1] + requests);
  return history;
}

export const historyEnd = (history: History): number =>
  history.length > 0 ? ((history.at(-1)?.[0] ?? 0) + HISTORY_DAYS) * DAY_MS : 0;
