import type { Fields } from "./dialects/dialect.ts";
import type { Exchange } from "./exchange.ts";

/** Lets any page read an answer of Weir's own, and the policy's `cors.origins` read it with credentials. */
export function corsFields({ headers, policy }: Exchange): Fields {
  const origin = headers.get("origin");
  if (origin === null) return [];
  if (!policy.cors?.origins.includes(origin)) return [["Access-Control-Allow-Origin", "*"]];
  return [
    ["Access-Control-Allow-Origin", origin],
    ["Access-Control-Allow-Credentials", "true"],
    ["Vary", "Origin"],
  ];
}

/** Sets Weir's fields, and adds them to whatever the response already lets a page read. */
export function addFields(headers: Headers, fields: Fields): void {
  for (const [name, value] of fields) headers.set(name, value);
  if (fields.length > 0 && headers.has("access-control-allow-origin")) {
    headers.append("Access-Control-Expose-Headers", fields.map(([name]) => name).join(", "));
  }
}

/** For Weir's own endpoints. The origin answers every other preflight. */
export function answerPreflight(exchange: Exchange): Response {
  const headers = new Headers(corsFields(exchange));
  headers.set("Access-Control-Allow-Methods", "GET, POST, PUT, PATCH, DELETE");
  headers.set("Access-Control-Allow-Headers", exchange.headers.get("access-control-request-headers") ?? "");
  headers.set("Access-Control-Max-Age", "7200");
  return new Response(null, { status: 204, headers });
}
