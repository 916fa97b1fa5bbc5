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
  const possible = new Set<Route>();
  const [certain = DEFAULT_ROUTE, ...others] = subject.paths.map((path) => {
    for (const route of candidates) {
      const answer = route.match?.test(subject, path);
      if (answer === YES) return route;
      if (answer === MAYBE) possible.add(route);
    }
    return DEFAULT_ROUTE;
  });
  for (const route of others) possible.add(route);
  possible.delete(certain);
  return [certain, ...possible];
}
