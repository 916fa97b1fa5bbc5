import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.ts";
import { useGateway } from "../support/gateway.ts";

const weir = useGateway();
const page = readFileSync(`${ROOT}/docs/recipes.md`, "utf8");
const recipe = (heading) => /```yaml\n(.*?)```/s.exec(page.slice(page.indexOf(`## ${heading}`)))[1];

test("the login guard stops one address, and many addresses against one account", async () => {
  await weir.start(recipe("Guard a login"));
  const fail = (ip, email) => weir.status("POST /login?status=401", { ip, json: { email } });
  const statuses = [];
  for (let n = 0; n < 6; n++) statuses.push(await fail("192.0.2.1", `user${n}@example.com`));
  for (let n = 0; n < 21; n++) statuses.push(await fail(`198.51.100.${n}`, "ann@example.com"));
  expect(statuses).toEqual([...Array(5).fill(401), 429, ...Array(20).fill(401), 429]);
});
