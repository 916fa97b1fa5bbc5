import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { faultsOf } from "./policy/policies.ts";
import { ROOT } from "./support/cli.ts";

const pages = globSync(["*.md", "docs/*.md"], { cwd: ROOT }).map((name) => [
  name,
  readFileSync(join(ROOT, name), "utf8"),
]);

const policies = pages.flatMap(([name, text]) =>
  Array.from(text.matchAll(/```yaml\n(.*?)```/gs), ([, policy], index) => [
    `${name}, policy ${index + 1}`,
    policy,
  ]),
);

test.each(policies)("%s loads", (_, policy) => expect(faultsOf(policy)).toEqual([]));
