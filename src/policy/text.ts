/** The text of a file however it was saved: UTF-8 or UTF-16, with or without a mark, or Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const options = { fatal: false, ignoreBOM: false };
  const wide = utf16Order(bytes);
  if (wide) return new TextDecoder(wide, options).decode(bytes);
  try {
    return new TextDecoder("utf-8", { ...options, fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252", options).decode(bytes);
  }
}

/** UTF-16 shows by its mark, or by the zero byte of a first character that is ASCII. */
export function utf16Order([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}
