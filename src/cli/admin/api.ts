import { type Command, Option } from "commander";
import type { Fault } from "../../policy/fault.ts";
import { parseOrigin } from "../../policy/values.ts";
import { argument } from "../argument.ts";
import { Failure } from "../failure.ts";
import { example, type JsonFlag } from "../output.ts";

const TIMEOUT_MS = 30_000;

export interface ApiFlags extends JsonFlag {
  url: string;
  prefix: string;
}

/** A command that calls a running gateway's admin API. */
export function apiCommand(parent: Command, name: string, description: string, sample: string): Command {
  return parent
    .command(name)
    .description(description)
    .addOption(
      new Option("--url <url>", "the gateway")
        .env("WEIR_URL")
        .argParser(argument(parseOrigin))
        .makeOptionMandatory(),
    )
    .option("--prefix <path>", "the policy's prefix", "/_weir")
    .option("--json", "print JSON")
    .addHelpText("after", `\nThe token comes from ADMIN_TOKEN.\n${example(sample)}`);
}

export class ApiFailure extends Failure {
  readonly reason: string | undefined;

  constructor(message: string, reason?: string) {
    super(message);
    this.reason = reason;
  }
}

interface Call {
  json?: unknown;
  body?: Uint8Array;
  headers?: Record<string, string>;
}

export class Api {
  readonly #base: string;
  readonly #token: string;

  constructor({ url, prefix }: ApiFlags) {
    this.#token = process.env.ADMIN_TOKEN?.trim() ?? "";
    if (!/^[ -~]+$/.test(this.#token)) throw new Failure("Set ADMIN_TOKEN to the gateway's admin token.", 2);
    if (!/^https:|^http:\/\/(localhost|127\.[\d.]+|\[::1\])([:/]|$)/.test(url)) {
      throw new Failure("The admin token would travel in the clear. Use an https URL.", 2);
    }
    this.#base = `${url.replace(/\/_weir(\/admin)?$/, "")}${prefix}/admin`;
  }

  async call<T>(method: string, path: string, { json, body, headers }: Call = {}): Promise<T> {
    let status: number;
    let text: string;
    try {
      const response = await fetch(this.#base + path, {
        method,
        headers: { Authorization: `Bearer ${this.#token}`, ...headers },
        body: body ?? JSON.stringify(json),
        redirect: "manual",
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      [status, text] = [response.status, await response.text()];
    } catch (error) {
      const { cause, name } = error as Error & { cause?: { code?: string; message?: string } };
      throw new ApiFailure(
        `Cannot reach ${new URL(this.#base).origin}: ${cause?.code ?? cause?.message ?? name}.`,
      );
    }
    const answer = parseJson(status === 204 ? "{}" : text);
    if (answer && status < 300) return answer as T;
    const {
      detail,
      reason,
      faults = [],
    } = (answer ?? {}) as { detail?: string; reason?: string; faults?: Fault[] };
    if (status === 401 && reason === "wrong-admin-token")
      throw new ApiFailure("The gateway does not accept this ADMIN_TOKEN.");
    if (!detail || detail.startsWith("Weir has no endpoint")) {
      throw new ApiFailure(
        `${this.#base} is not Weir's admin API (it answered ${status}). Check the URL, --prefix, and that the gateway has an ADMIN_TOKEN.`,
      );
    }
    throw new ApiFailure(
      faults.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join("\n") || detail,
      reason,
    );
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export interface Edition {
  revision: number;
  source: string;
  policy: { tiers?: object };
}

export interface Key {
  id: string;
  identity: string;
  tier: string;
  attributes: Record<string, unknown>;
  createdAt: string;
}

export async function allKeys(api: Api, identity?: string): Promise<Key[]> {
  const keys: Key[] = [];
  let cursor: string | undefined;
  do {
    const query = new URLSearchParams({ ...(cursor && { cursor }), ...(identity && { identity }) });
    const page = await api.call<{ keys: Key[]; cursor?: string }>("GET", `/keys?${query}`);
    keys.push(...page.keys);
    cursor = page.cursor;
  } while (cursor);
  return keys;
}
