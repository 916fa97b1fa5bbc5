export type { WeirEnv } from "./gateway/env.ts";
export { gateway } from "./library/gateway.ts";
export { type Job, type JobResult, limiter } from "./library/limiter.ts";
export { type RateLimitOptions, rateLimit, type WeirVariables } from "./library/middleware.ts";
export type { Identity, Price, WeirOptions } from "./library/options.ts";
export * from "./objects.ts";
