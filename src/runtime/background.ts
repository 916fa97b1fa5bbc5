/** The part of a request's execution context that keeps work alive after the response. */
export interface Background {
  waitUntil(work: Promise<unknown>): void;
}
