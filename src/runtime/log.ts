/** Writes one line of JSON. Callers pass names and numbers, never a header, a query or a path. */
export function log(event: string, fields: Record<string, unknown>): void {
  console.log(JSON.stringify({ event, ...fields }));
}

export function logFault(event: string, error: unknown, fields: Record<string, unknown> = {}): void {
  console.error(JSON.stringify({ event, ...fields, error: messageOf(error).slice(0, 500) }));
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
