import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Miniflare } from "miniflare";
import { loadPolicyOrThrow } from "../../policy/load.ts";
import type { Policy } from "../../policy/policy.ts";
import { secretName } from "../../policy/values.ts";
import { sleep } from "../../runtime/deadline.ts";
import { messageOf } from "../../runtime/log.ts";
import { Failure, fileFailure } from "../failure.ts";
import { PACKAGE_ROOT } from "../package-root.ts";
import { readPolicyBytes } from "../policy-file.ts";
import { showWorkerLog } from "./console.ts";
import { startDemoOrigin } from "./demo-origin.ts";
import { openFront } from "./front.ts";
import { bundle, LOCAL, textBindings, weirWorker } from "./runtime.ts";

export interface DevOptions {
  policy: string;
  origin?: string;
  port: number;
  state?: string;
}

const WATCH_MS = 200;
const ENTRY = join(
  PACKAGE_ROOT,
  import.meta.filename.endsWith(".ts") ? "src/dev-worker.ts" : "dist/dev-worker.js",
);

/** Runs the gateway until the process is ended. */
export async function serve(options: DevOptions): Promise<void> {
  const bytes = await readPolicyBytes(options.policy);
  const policy = loadPolicyOrThrow(options.policy, bytes);
  const statePath = options.state === undefined ? undefined : stateDirectory(options.state);
  const demo = options.origin ? undefined : await startDemoOrigin();
  const worker = weirWorker("weir", await bundle(ENTRY), {
    ...textBindings({
      // A saved policy may name any secret, so all that could be one is handed in.
      ...Object.fromEntries(
        Object.entries(process.env).filter(([name]) => secretName.safeParse(name).success),
      ),
      DEV_POLICY: JSON.stringify(policy.document),
      DEV_ORIGIN: demo?.url,
      WEIR_ORIGIN: options.origin,
    }),
    PUBLISHER: { type: "worker", worker: "weir", exportName: "Publisher" },
  });
  const miniflare = new Miniflare({
    ...LOCAL,
    resourcePersistencePath: statePath,
    handleStructuredLogs: showWorkerLog,
    workers: [worker],
  });
  try {
    await publish(miniflare, policy);
    const url = await openFront(options.port, await miniflare.ready);
    void watch(options.policy, bytes, miniflare);
    greet(url, options, policy);
  } catch (error) {
    demo?.server.close();
    await miniflare.dispose().catch(() => undefined);
    throw error;
  }
}

function stateDirectory(path: string): string {
  try {
    mkdirSync(path, { recursive: true });
    return resolve(path);
  } catch (error) {
    throw fileFailure("keep state in", path, error);
  }
}

async function publish(miniflare: Miniflare, { document }: Policy): Promise<string> {
  const { PUBLISHER } = await miniflare.getBindings<{ PUBLISHER: { fetch: typeof fetch } }>();
  const response = await PUBLISHER.fetch("http://publisher/", {
    method: "PUT",
    body: JSON.stringify(document),
  });
  const text = await response.text();
  if (!response.ok) throw new Failure(text);
  return text;
}

/** Comparing bytes follows editors that save by renaming, and misses no save that came during start-up. */
async function watch(file: string, loaded: Uint8Array, miniflare: Miniflare): Promise<never> {
  for (let seen: Uint8Array | undefined = loaded; ; ) {
    await sleep(WATCH_MS);
    const bytes = await readPolicyBytes(file).catch(() => undefined);
    if (isDeepStrictEqual(bytes, seen)) continue;
    seen = bytes;
    try {
      const policy = loadPolicyOrThrow(file, bytes ?? (await readPolicyBytes(file)));
      console.log(`Reloaded ${file}: revision ${await publish(miniflare, policy)}.`);
    } catch (error) {
      console.error(`${messageOf(error)}\nThe last good policy stays in force.`);
    }
  }
}

function greet(url: string, options: DevOptions, policy: Policy): void {
  const admin = process.env.ADMIN_TOKEN
    ? `${url}${policy.prefix}/admin`
    : "off; set ADMIN_TOKEN to turn it on";
  console.log(`Weir is listening on ${url}
  policy  ${options.policy}, reloaded on save
  origin  ${options.origin ?? policy.origin ?? "a demo origin"}
  admin   ${admin}

${policy.mode === "shadow" ? "The policy is in shadow, so nothing is refused. Repeat this to see what would be:" : "Try this, and repeat it until it is refused:"}
  curl -i ${url}/hello
`);
}
