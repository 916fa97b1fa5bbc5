import policy from "../policy.yaml";
import { gatewayOn } from "./app.ts";
import { Isolate } from "./gateway/isolate.ts";
import { loadPolicyOrThrow } from "./policy/load.ts";

export * from "./objects.ts";

// Loaded at start-up, so that a faulty policy stops the deploy rather than the traffic.
export default gatewayOn(new Isolate(loadPolicyOrThrow("policy.yaml", policy)));
