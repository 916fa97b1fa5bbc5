import { Agent, request } from "node:http";
import { buffer } from "node:stream/consumers";

const agent = new Agent({ keepAlive: true, timeout: 2000 });

/** Starts a request that is sent as written: no path is normalised, no body decoded and no redirect followed. */
export function open(base, line, { headers = {}, ip = "192.0.2.1", key, isolate, cf, ...options } = {}) {
  const [method, path] = line.startsWith("/") ? ["GET", line] : line.split(" ");
  const extra = {
    "cf-connecting-ip": ip,
    ...(key && { authorization: `Bearer ${key}` }),
    ...(isolate !== undefined && { "x-test-isolate": isolate }),
    ...(cf && { "x-test-cf": JSON.stringify(cf) }),
  };
  // A connection that carried a body is not reused: a refusal leaves the body unread, and closes it.
  const reuse = options.body === undefined && options.json === undefined && !options.streamed;
  const outgoing = request(base, { method, path, agent: reuse && agent, headers: { ...extra, ...headers } });
  const response = new Promise((resolve, reject) => outgoing.on("response", resolve).on("error", reject));
  if (options.json !== undefined && !outgoing.hasHeader("content-type"))
    outgoing.setHeader("content-type", "application/json");
  if (!options.streamed)
    outgoing.end(options.json === undefined ? options.body : JSON.stringify(options.json));
  const leave = () => {
    response.catch(() => {});
    // workerd does not notice an orderly close until it next writes.
    outgoing.socket.resetAndDestroy();
  };
  return { outgoing, response, leave };
}

export async function finish(pending) {
  const response = await pending;
  const bytes = await buffer(response);
  return {
    status: response.statusCode,
    statusText: response.statusMessage,
    headers: response.headers,
    bytes,
    text: bytes.toString(),
    get json() {
      return JSON.parse(this.text);
    },
  };
}

export const send = (base, line, options) => finish(open(base, line, options).response);

/** How many answers had each status. */
export function tally(answers) {
  const counts = {};
  for (const { status } of answers) counts[status] = (counts[status] ?? 0) + 1;
  return counts;
}

export const atOnce = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index)));
