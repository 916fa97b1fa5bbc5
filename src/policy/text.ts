export interface Decoded {
  text: string;
  /** Whether some bytes were not Unicode, and were taken for Windows-1252. */
  guessed: boolean;
}

const decode = (encoding: string, bytes: Uint8Array, fatal = false): string =>
  new TextDecoder(encoding, { fatal, ignoreBOM: false }).decode(bytes);

/** The text of a file however it was saved: UTF-8 or UTF-16, with or without a mark, or Windows-1252. */
export function decodeText(bytes: Uint8Array): Decoded {
  try {
    const wide = utf16Order(bytes);
    return { text: wide ? decode(wide, bytes) : decode("utf-8", bytes, true), guessed: false };
  } catch {
    // Each run is judged alone, so that one stray byte does not spoil the rest of a UTF-8 file.
    const text = decode("windows-1252", bytes).replace(/\P{ASCII}+/gu, (run, offset: number) => {
      const asUtf8 = decode("utf-8", bytes.subarray(offset, offset + run.length));
      return asUtf8.includes("\uFFFD") ? run : asUtf8;
    });
    return { text, guessed: true };
  }
}

/** Whether guessed text has a run that no Western language would write, as another code page leaves. */
export function looksMisread(text: string): boolean {
  const runs = text.match(/[\x80-\xffŒœŠšŸŽžƒˆ˜–—‘’‚“”„†‡•…‰‹›€™]{2,}/g) ?? [];
  return runs.some((run) => !/^[\p{Script=Latin}’]{2}$/u.test(run));
}

export const MISREAD =
  "The file is not UTF-8, and this does not read as Windows-1252. Save the file as UTF-8.";

/** UTF-16 shows by its mark, or by the zero byte of a first character that is ASCII. */
export function utf16Order([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

export const utf8Length = (text: string): number =>
  /^[ -~\n]*$/.test(text) ? text.length : new TextEncoder().encode(text).length;
