import { MAYBE, YES } from "./match/match.ts";
import type { Subject } from "./match/subject.ts";
import type { Policy } from "./policy.ts";
import { DEFAULT_ROUTE, type Route } from "./route.ts";

/**
 * The route that the request is sent by, then any other that it might fall under if the origin reads
 * it differently. It is charged and let in as the strictest of them.
 */
export function routesFor(policy: Policy, subject: Subject): [Route, ...Route[]] {
  const candidates = policy.routes.candidates(subject.paths);
  const others: Route[] = [];
  let first: Route | undefined;
  for (const path of subject.paths) {
    let certain = DEFAULT_ROUTE;
    for (const route of candidates) {
      const answer = route.match?.test(subject, path);
      if (answer === MAYBE) others.push(route);
      if (answer !== YES) continue;
      certain = route;
      break;
    }
    if (first) others.push(certain);
    else first = certain;
  }
  first ??= DEFAULT_ROUTE;
  return others.length === 0 ? [first] : [first, ...new Set(others.filter((route) => route !== first))];
}
