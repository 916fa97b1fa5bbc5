import type { Address } from "../address.ts";
import type { Values } from "../body.ts";
import { glob } from "./glob.ts";
import { type Answer, allOf, answerOf, MAYBE, type Match, NO, not, type Test, YES } from "./match.ts";
import type { PathPattern } from "./path.ts";
import type { Subject } from "./subject.ts";

type Fields = Record<string, string[]>;

/** The keys of a match, each already a list. */
export interface Conditions {
  method?: string[];
  path?: { text: string; pattern: PathPattern }[];
  host?: string[];
  header?: Fields;
  query?: Fields;
  body?: Fields;
  ip?: ((address: Address) => boolean)[];
  asn?: number[];
  country?: string[];
  identity?: string[];
  tier?: string[];
  not?: Match;
}

/** `undefined` if any method will do. A GET rule covers HEAD. */
export const methodsOf = ({ method }: Conditions): string[] | undefined =>
  !method || method.includes("*") ? undefined : method.includes("GET") ? [...method, "HEAD"] : method;

export function compileConditions(conditions: Conditions): Match {
  const { path, host, header, query, ip, asn, country, identity, tier } = conditions;
  const paths = path?.map(({ pattern }) => pattern);
  const tests: Test[] = [];
  const methods = methodsOf(conditions);
  if (methods) tests.push(({ facts }) => answerOf(methods.includes(facts.method)));
  if (paths) tests.push((_, segments) => answerOf(paths.some((pattern) => pattern.test(segments))));
  if (host) tests.push(textTest(host.map(plainHost), ({ facts }) => plainHost(facts.host)));
  if (ip) tests.push(({ address }) => answerOf(address !== null && ip.some((covers) => covers(address))));
  if (asn) tests.push(({ facts }) => answerOf(asn.includes(facts.network().asn ?? -1)));
  if (country) tests.push(textTest(country, ({ facts }) => facts.network().country));
  if (identity) tests.push(textTest(identity, ({ facts }) => facts.caller.identity));
  if (tier) tests.push(textTest(tier, (subject) => subject.tier));
  tests.push(
    ...fieldTests(header, headerValues),
    ...fieldTests(query, (subject, name) => subject.query(name)),
  );
  if (conditions.not) tests.push(not(conditions.not.test));
  // Last, so that the body is read only for a request that matches in every other way.
  tests.push(...fieldTests(conditions.body, (subject, name) => subject.field(name)));
  return { label: labelOf(conditions), paths, test: allOf(tests), branches: [conditions] };
}

const plainHost = (host: string): string => host.toLowerCase().replace(/\.$/, "");

function textTest(patterns: string[], read: (subject: Subject) => string | undefined): Test {
  const tests = patterns.map(glob);
  return (subject) => {
    const text = read(subject);
    return answerOf(text !== undefined && tests.some((test) => test(text)));
  };
}

/** A header sent twice arrives joined by commas, and the origin may read any part of it. */
function headerValues({ facts }: Subject, name: string): string[] {
  const value = facts.header(name);
  return value === null ? [] : [value, ...(value.includes(",") ? value.split(",") : [])];
}

/** Values that callers choose: one that differs only in case or spacing might mean the same to the origin. */
function fieldTests(
  fields: Fields = {},
  read: (subject: Subject, name: string) => Values | undefined,
): Test[] {
  return Object.entries(fields).map(([name, patterns]) => {
    const exact = patterns.map(glob);
    const loose = patterns.map((pattern) => glob(fold(pattern)));
    return (subject): Answer => {
      const values = read(subject, name);
      if (!values) return MAYBE;
      if (
        values.length > 0 &&
        values.every((value) => value !== undefined && exact.some((test) => test(value)))
      )
        return YES;
      return values.some((value) => value !== undefined && loose.some((test) => test(fold(value))))
        ? MAYBE
        : NO;
    };
  });
}

export const fold = (value: string): string => value.trim().toLowerCase();

function labelOf({ method, path, ...others }: Conditions): string {
  const keys = Object.keys(others).join(", ");
  const words = [method?.join("|"), path?.map(({ text }) => text).join(", "), keys && `(${keys})`];
  return words.filter(Boolean).join(" ");
}
