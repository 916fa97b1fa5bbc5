import { type Body, EMPTY_BODY, UNREADABLE_BODY } from "../policy/body.ts";
import { readUpTo } from "../runtime/read-up-to.ts";
import { decoderFor } from "./codings.ts";
import { readingsOf } from "./readings.ts";

const MAX_BODY_BYTES = 8 * 1024 * 1024;

type Bytes = Uint8Array<ArrayBuffer>;

/** Reads a copy of the body, and leaves the request's own to be sent on byte for byte. */
export async function readRequestBody(request: Request): Promise<Body | "too-large"> {
  try {
    const sent = await readRequestBytes(request);
    if (!sent) return "too-large";
    if (sent.length === 0) return EMPTY_BODY;
    const bytes = await decompress(sent, request.headers);
    return { readings: bytes && (await readingsOf(bytes, request.headers.get("content-type") ?? "")) };
  } catch {
    return UNREADABLE_BODY;
  }
}

/** `undefined` if the body is too large. */
export async function readRequestBytes(request: Request): Promise<Bytes | undefined> {
  return Number(request.headers.get("content-length")) > MAX_BODY_BYTES
    ? undefined
    : readWhole(request.clone().body);
}

/** The request to send on, and how many bytes of body it has sent. Only a body of no stated length is counted. */
export function countSent(request: Request): { request: Request; bytes(): number } {
  let bytes = Number(request.headers.get("content-length"));
  if (
    request.headers.has("content-length") ||
    !request.body ||
    request.method === "GET" ||
    request.method === "HEAD"
  )
    return { request, bytes: () => bytes };
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      bytes += chunk.length;
      controller.enqueue(chunk);
    },
  });
  return { request: new Request(request, { body: request.body.pipeThrough(counter) }), bytes: () => bytes };
}

async function readWhole(stream: ReadableStream<Uint8Array> | null): Promise<Bytes | undefined> {
  const { bytes, rest } = await readUpTo(stream, MAX_BODY_BYTES);
  rest?.cancel().catch(() => undefined);
  return rest ? undefined : bytes;
}

async function decompress(bytes: Bytes, headers: Headers): Promise<Bytes | undefined> {
  // A few bytes of Brotli can inflate to more than an isolate holds.
  const decoder = headers.get("content-encoding")?.toLowerCase() === "br" ? undefined : decoderFor(headers);
  return decoder === null ? bytes : decoder && readWhole(inSlices(bytes).pipeThrough(decoder));
}

/** A slice can inflate a thousandfold, so small ones let a bomb be stopped near the limit. */
function inSlices(bytes: Bytes): ReadableStream<Uint8Array> {
  let offset = 0;
  return new ReadableStream({
    pull(controller) {
      controller.enqueue(bytes.slice(offset, offset + 4096));
      offset += 4096;
      if (offset >= bytes.length) controller.close();
    },
  });
}
