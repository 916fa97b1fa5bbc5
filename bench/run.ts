// npm run bench [-- --json] [--only SCENARIO]. The method is in docs/performance.md.
import { parseArgs } from "node:util";
import { startRig } from "./rig.ts";
import { delayed, quiet, SCENARIOS, startUp, steady, throughput } from "./scenarios.ts";

const { values: flags } = parseArgs({ options: { json: { type: "boolean" }, only: { type: "string" } } });
const say = flags.json ? () => {} : console.log;
const short = (number) => Number(number.toPrecision(3));
const costs = ({ callsPerRequest, rowsPerRequest, statsCallsPerRequest: calls, statsRowsPerRequest: rows }) =>
  `${short(callsPerRequest)} calls and ${short(rowsPerRequest)} rows a request${calls ? ` (statistics add ${short(calls)} and ${short(rows)})` : ""}`;

const rig = await startRig();
try {
  const scenarios = {};
  for (const name of flags.only ? [flags.only] : Object.keys(SCENARIOS)) {
    const result = await throughput(rig, name);
    scenarios[name] = result;
    say(
      `${name}: weir is ${(result.weir / result.peer).toFixed(2)} times the peer, ${(result.weir / result.plain).toFixed(2)} times plain`,
    );
    for (const [contender, { p50, p99, rounds, ...counts }] of Object.entries(result.details)) {
      const spread = `(${Math.min(...rounds)} to ${Math.max(...rounds)})`.padEnd(17);
      say(
        `  ${contender.padEnd(6)}${`${result[contender]}`.padStart(6)} a second ${spread} p50 ${short(p50)} ms, p99 ${short(p99)} ms, ${costs(counts)}`,
      );
    }
  }
  if (!flags.json && !flags.only) {
    say(`steady at its limit: ${costs(await steady(rig))}`);
    const { addedP50, addedP99 } = await delayed(rig);
    say(`20 ms on every object call adds ${short(addedP50)} ms at p50, ${short(addedP99)} ms at p99`);
    const once = await quiet(rig);
    say(`one request a minute: ${costs(once)}, and ${once.alarmRows} row in all for the clean-up alarm`);
    const { bytes, gzipBytes } = rig.bundle;
    say(
      `bundle: ${Math.round(bytes / 1024)} KiB, ${Math.round(gzipBytes / 1024)} KiB gzipped; start-up adds ${Math.round(await startUp(rig))} ms`,
    );
  }
  if (flags.json) console.log(JSON.stringify({ scenarios }));
} finally {
  await rig.stop();
}
