// Counts calls and rows inside the objects, where they happen.
import { WorkerEntrypoint } from "cloudflare:workers";

const none = () => ({ calls: 0, rows: 0, alarms: 0, alarmRows: 0 });
let counts = { limiter: none(), stats: none() };
let settings = { delayMs: 0, clockMs: 0 };

/** The class, with each call of those methods counted, and each row that it writes or deletes. */
export function metered(Base, methods, kind = "limiter") {
  function count(target, method, counter, rowsOf = () => 1) {
    const real = target[method].bind(target);
    target[method] = (...args) => {
      const result = real(...args);
      counts[kind][counter] += rowsOf(result);
      return result;
    };
  }
  class Metered extends Base {
    constructor(state, env) {
      const { storage } = state;
      for (const name of ["put", "delete", "deleteAll"]) count(storage, name, "rows");
      for (const name of ["put", "delete"]) count(storage.kv, name, "rows");
      for (const name of ["setAlarm", "deleteAlarm"]) count(storage, name, "alarmRows");
      count(storage.sql, "exec", "rows", (cursor) => cursor.rowsWritten);
      super(state, env);
    }
  }
  for (const method of [...methods, "alarm"]) {
    Metered.prototype[method] = function (...args) {
      counts[kind][method === "alarm" ? "alarms" : "calls"]++;
      const call = () => Base.prototype[method].apply(this, args);
      return settings.delayMs ? scheduler.wait(settings.delayMs).then(call) : call();
    };
  }
  return Metered;
}

const realNow = Date.now;

/** Takes new settings, and answers with the counts since it was last asked. */
export class Meter extends WorkerEntrypoint {
  async fetch(request) {
    settings = { ...settings, ...(await request.json()) };
    Date.now = settings.clockMs ? () => realNow() + settings.clockMs : realNow;
    const taken = counts;
    counts = { limiter: none(), stats: none() };
    return Response.json(taken);
  }
}
