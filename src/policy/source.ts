import * as z from "zod";
import { ANONYMOUS } from "./facts.ts";
import { strictMap } from "./validate.ts";
import { headerName, name } from "./values.ts";

const tier = name.default(ANONYMOUS).describe("The tier of the callers that this source names.");

/** One way to tell who is calling. */
export const sourceSchema = z.discriminatedUnion("from", [
  strictMap({ from: z.literal("api-key"), name: headerName.optional() }),
  strictMap({ from: z.literal("header"), name: headerName, tier }),
  strictMap({ from: z.enum(["cookie", "query"]), name: z.string().min(1).max(128), tier }),
]);

export type Source = z.output<typeof sourceSchema>;
