import { pipeline } from "node:stream/promises";
import { gaugeOf, gaugesOf, retrySeconds, tightest } from "../../policy/gauge.ts";
import { type Decision, refuses } from "./decide.ts";

import { clearProgress } from "./progress.ts";
import { decisionsOf } from "./run.ts";
import type { Scene } from "./scene.ts";

const BATCH_LENGTH = 65_536;

/** `null` where the header would be absent. */
function wordsOf({ allowed, standings }: Decision): object {
  const refusing = standings.filter((standing) => refuses(standing) && !standing.limit.shadow);
  const worst = tightest(refusing.map(gaugeOf));
  return {
    allowed,
    violated: [...new Set(refusing.map(({ limit }) => limit.name))],
    remaining: tightest(gaugesOf(standings))?.remaining ?? null,
    retryAfter: worst?.verdict === "later" ? retrySeconds(worst.resetMs) : null,
  };
}

/** One JSON line a request, in time order, no faster than they are read. */
export async function printDecisions(scene: Scene, namesFiles: boolean): Promise<void> {
  const { traffic } = scene;
  function* batches(): Generator<string> {
    let batch = "";
    for (const decision of decisionsOf(scene)) {
      const { request } = decision;
      const file = namesFiles ? traffic.fileOf(request) : undefined;
      batch += `${JSON.stringify({ file, line: traffic.lines.at(request), ...wordsOf(decision) })}\n`;
      if (batch.length < BATCH_LENGTH) continue;
      if (process.stdout.isTTY) clearProgress();
      yield batch;
      batch = "";
    }
    clearProgress();
    yield batch;
  }
  await pipeline(batches, process.stdout, { end: false });
}
