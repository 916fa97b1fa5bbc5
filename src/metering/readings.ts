import { parsePlainJson } from "./json.ts";

const MAX_FORM_FIELDS = 10_000;
const OTHER_CHARSET = /charset\s*=\s*"?(?!"?(utf-?8|us-ascii|iso-8859-1)\b)/i;
const ENCODED_PART = /^content-transfer-encoding:\s*(quoted-printable|base64)/im;

/**
 * The ways in which an origin might read a body, or `undefined` if there is no telling. Some origins
 * go by the label and some by the content, so a body that the two disagree on reads both ways.
 */
export async function readingsOf(
  bytes: Uint8Array<ArrayBuffer>,
  contentType: string,
): Promise<unknown[] | undefined> {
  if (OTHER_CHARSET.test(contentType)) return undefined;
  const type = contentType.split(";")[0]?.trim().toLowerCase() ?? "";
  if (/^\s*--/.test(String.fromCharCode(...bytes.subarray(0, 16)))) {
    return type === "multipart/form-data" ? multipartReadings(bytes, contentType) : undefined;
  }
  const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: false }).decode(bytes);
  // Only if it is not JSON, which an origin that goes by the content would read as such.
  if (type === "application/graphql" && !/^\s*(\[|\{\s*")/.test(text)) return [{ query: text }];
  const isForm =
    type === "application/x-www-form-urlencoded" && text.split("&", MAX_FORM_FIELDS).length < MAX_FORM_FIELDS;
  const asLabelled = isForm ? fieldsOf(new URLSearchParams(text)) : {};
  // A form has no zero bytes, as UTF-16 does, and does not start as a comment before JSON would.
  if (!/^\s*[{[]/.test(text))
    return isForm && !/^\s*[/#]/.test(text) && !text.includes("\0") ? [asLabelled] : undefined;
  const json = parsePlainJson(text);
  if (json === undefined) return undefined;
  return /[/+]json$/.test(type) ? [json] : [json, asLabelled];
}

async function multipartReadings(
  bytes: Uint8Array<ArrayBuffer>,
  contentType: string,
): Promise<unknown[] | undefined> {
  const partHeaders =
    new TextDecoder("latin1")
      .decode(bytes)
      .match(/^content-[\w-]+:.*/gim)
      ?.join("\n") ?? "";
  if (ENCODED_PART.test(partHeaders) || OTHER_CHARSET.test(partHeaders)) return undefined;
  const entries: [string, unknown][] = [];
  for (const [name, value] of await new Response(bytes, {
    headers: { "Content-Type": contentType },
  }).formData()) {
    // Some origins take a small file for a field's value, and some for no value.
    entries.push([name, typeof value === "string" ? value : [value.size > 1024 ? null : await value.text()]]);
  }
  return [fieldsOf(entries)];
}

function fieldsOf(form: Iterable<[string, unknown]>): Record<string, unknown> {
  const fields = new Map<string, unknown[]>();
  for (const [written, value] of form) {
    // `user[email]` is how forms write `user.email`, and `tags[0]` an item of `tags`.
    const name = written.replace(/\[\d*\]/g, "").replace(/\[([^[\]]+)\]/g, ".$1");
    const values = fields.get(name) ?? [];
    values.push(value);
    fields.set(name, values);
  }
  return Object.fromEntries(
    Array.from(fields, ([name, values]) => [name, values.length === 1 ? values[0] : values]),
  );
}
