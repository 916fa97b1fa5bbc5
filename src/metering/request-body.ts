import { type Body, EMPTY_BODY, UNREADABLE_BODY } from "../policy/body.ts";
import { readUpTo } from "../runtime/read-up-to.ts";
import { parsePlainJson } from "./json.ts";

export const MAX_BODY_BYTES = 8 * 1024 * 1024;
const MAX_FORM_FIELDS = 10_000;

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

/** Some origins go by the label and some by the content, so a body that the two disagree on reads both ways. */
async function readingsOf(bytes: Bytes, contentType: string): Promise<unknown[] | undefined> {
  if (/charset="?(?!"?(utf-?8|us-ascii|iso-8859-1)\b)/i.test(contentType)) return undefined;
  const type = contentType.split(";")[0]?.trim().toLowerCase() ?? "";
  if (type === "multipart/form-data" && /^\s*--/.test(String.fromCharCode(...bytes.subarray(0, 16)))) {
    return [fieldsOf(await new Response(bytes, { headers: { "Content-Type": contentType } }).formData())];
  }
  const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  const isForm =
    type === "application/x-www-form-urlencoded" && text.split("&", MAX_FORM_FIELDS).length < MAX_FORM_FIELDS;
  const asLabelled = isForm ? fieldsOf(new URLSearchParams(text)) : {};
  if (!/^\s*[{[]/.test(text))
    return isForm && /^[^\0/]/.test(text) && !text.includes("\0") ? [asLabelled] : undefined;
  const json = parsePlainJson(text);
  if (json === undefined) return undefined;
  return /[/+]json$/.test(type) ? [json] : [json, asLabelled];
}

function fieldsOf(form: Iterable<[string, unknown]>): Record<string, unknown> {
  const fields = new Map<string, unknown[]>();
  for (const [written, value] of form) {
    // `user[email]` is how forms write `user.email`.
    const name = written.replace(/\[\]$/, "").replace(/\[([^[\]]+)\]/g, ".$1");
    const values = fields.get(name) ?? [];
    values.push(typeof value === "string" ? value : null);
    fields.set(name, values);
  }
  return Object.fromEntries(
    Array.from(fields, ([name, values]) => [name, values.length === 1 ? values[0] : values]),
  );
}
