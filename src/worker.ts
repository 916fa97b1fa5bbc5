import policy from "../policy.yaml";
import { gateway } from "./library/gateway.ts";

export * from "./objects.ts";

export default gateway({ policy });
