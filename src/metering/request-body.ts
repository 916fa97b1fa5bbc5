import { type Body, EMPTY_BODY, UNREADABLE_BODY } from "../policy/body.ts";
import { readUpTo } from "../runtime/read-up-to.ts";
import { readingsOf } from "./readings.ts";

export const MAX_BODY_BYTES = 8 * 1024 * 1024;

type Bytes = Uint8Array<ArrayBuffer>;

/** Reads a copy of the body, and leaves the request's own to be sent on byte for byte. */
export async function readRequestBody(request: Request): Promise<Body | "too-large"> {
  if (Number(request.headers.get("content-length")) > MAX_BODY_BYTES) return "too-large";
  try {
    const sent = await readWhole(request.clone().body);
    if (!sent) return "too-large";
    if (sent.length === 0) return EMPTY_BODY;
    const bytes = await decompress(sent, request.headers.get("content-encoding"));
    return { readings: bytes && (await readingsOf(bytes, request.headers.get("content-type") ?? "")) };
  } catch {
    return UNREADABLE_BODY;
  }
}

async function readWhole(stream: ReadableStream<Uint8Array> | null): Promise<Bytes | undefined> {
  const { bytes, rest } = await readUpTo(stream, MAX_BODY_BYTES);
  rest?.cancel().catch(() => undefined);
  return rest ? undefined : bytes;
}

async function decompress(bytes: Bytes, header: string | null): Promise<Bytes | undefined> {
  const coding = header?.toLowerCase() ?? "identity";
  if (coding === "identity") return bytes;
  if (coding !== "gzip" && coding !== "deflate") return undefined;
  return readWhole(inSlices(bytes).pipeThrough(new DecompressionStream(coding)));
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
