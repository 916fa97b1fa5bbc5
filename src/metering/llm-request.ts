import { type Body, fieldValues } from "../policy/body.ts";
import type { Estimate } from "../policy/cost.ts";
import { isRecord } from "../policy/document.ts";
import { utf8Length } from "../policy/text.ts";
import { MAX_UNITS } from "../policy/values.ts";

/** A rule of thumb that holds for English. The correction puts it right. */
export const BYTES_A_TOKEN = 4;
/** An image or a sound is billed by its dimensions, not by the length of its encoding. */
const MEDIA_TOKENS = 1000;

const OUTPUT_LIMITS = ["max_tokens", "max_completion_tokens", "max_output_tokens"];
const SETTINGS = new Set(["model", "role", "type", "user", "metadata", "encoding_format"]);

/** A prompt estimate, plus the output that the request allows, or `reserve` if it names none. */
export function estimateLlm(path: string, { readings }: Body, reserve: number): Estimate {
  // It might ask for anything, so it must be able to afford everything.
  if (!readings) return { units: 1, spare: MAX_UNITS };
  const prompt = Math.ceil(Math.max(...readings.map((reading) => promptBytes(reading, ""))) / BYTES_A_TOKEN);
  if (/\/embeddings\/?$/.test(path)) return { units: prompt, prompt };
  const largest = (names: string[]): number =>
    names
      .flatMap((name) => fieldValues(readings, name))
      .reduce((most, value) => Math.max(most, Math.ceil(Number(value)) || 0), 0);
  const choices = Math.max(1, largest(["n", "best_of"]));
  const output = Math.min(MAX_UNITS, largest(OUTPUT_LIMITS) * choices);
  return output > 0
    ? { units: prompt + output, prompt }
    : { units: prompt, prompt, spare: Math.min(MAX_UNITS, reserve * Math.min(choices, 1000)) };
}

function promptBytes(value: unknown, key: string): number {
  if (typeof value === "string") {
    const isMedia =
      /^(url|image_url|file_data)$/.test(key) ||
      (key === "data" && value.length > 256 && !value.includes(" "));
    return isMedia ? MEDIA_TOKENS * BYTES_A_TOKEN : utf8Length(value);
  }
  // A list of numbers is a prompt that is already in tokens.
  if (Array.isArray(value))
    return value.reduce(
      (sum: number, item) => sum + (typeof item === "number" ? BYTES_A_TOKEN : promptBytes(item, key)),
      0,
    );
  if (!isRecord(value)) return 0;
  return Object.entries(value).reduce(
    (sum, [name, child]) => sum + (SETTINGS.has(name) ? 0 : promptBytes(child, name)),
    0,
  );
}
