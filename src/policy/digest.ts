import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";

const encoder = new TextEncoder();

/** SHA-256 in hex. Synchronous, so that planning stays a plain function. */
export function digest(text: string): string {
  return bytesToHex(sha256(encoder.encode(text)));
}

/** Stands for a value that may be secret or long, wherever it is stored or shown. */
export function fingerprint(text: string): string {
  return digest(text).slice(0, 32);
}
