import { type Calendar, type Period, sameCalendar } from "./rule.ts";

export const DAY_MS = 86_400_000;

/** From `start` until, and not including, `end`. */
export interface Window {
  start: number;
  end: number;
}

const formats = new Map<string, Intl.DateTimeFormat>();
/** The latest window of each calendar, since working one out takes far longer than a decision. */
const windows: { calendar: Calendar; window: Window }[] = [];

/** What a clock in that zone shows, written as if it were UTC. Throws if the zone is unknown. */
export function wallTime(zone: string, at: number): number {
  if (zone === "UTC") return at;
  const format =
    formats.get(zone) ?? new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset" });
  formats.set(zone, format);
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(at)) ?? [];
  return at + (sign === "-" ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

/** When that zone's clocks first show `wall`, or have jumped past it. */
export function instantOf(zone: string, wall: number): number {
  const guesses = [wall - DAY_MS, wall + DAY_MS].map((near) => wall - (wallTime(zone, near) - near));
  return Math.min(...guesses.filter((at) => wallTime(zone, at) >= wall));
}

/** The window that holds `now`: aligned to the epoch, or to the calendar. */
export function windowAt({ perMs, calendar }: Period, now: number): Window {
  if (!calendar) {
    const start = now - (now % perMs);
    return { start, end: start + perMs };
  }
  const latest = windows.find((known) => sameCalendar(known.calendar, calendar));
  if (latest && latest.window.start <= now && now < latest.window.end) return latest.window;
  const today = new Date(wallTime(calendar.zone, now));
  const starts = [-1, 0, 1, 2].map((step) => instantOf(calendar.zone, startOf(calendar, today, step)));
  const window = {
    start: Math.max(...starts.filter((at) => at <= now)),
    end: Math.min(...starts.filter((at) => at > now)),
  };
  if (latest) latest.window = window;
  else windows.push({ calendar, window });
  return window;
}

/** The wall time at which the period `step` periods from today's begins. */
function startOf({ unit, resetDay }: Calendar, today: Date, step: number): number {
  const [year, month, day] = [today.getUTCFullYear(), today.getUTCMonth(), today.getUTCDate()];
  if (unit === "day") return Date.UTC(year, month, day + step);
  if (unit === "week") return Date.UTC(year, month, day - ((today.getUTCDay() + 6) % 7) + 7 * step);
  return Math.min(Date.UTC(year, month + step, resetDay), Date.UTC(year, month + step + 1, 0));
}
