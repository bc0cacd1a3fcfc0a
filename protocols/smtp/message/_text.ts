// Tells the charset of bytes, and holds text to the charset that it is labelled with.
import { type Bytes, EMPTY, LF, toText } from "../../../internal/bytes.ts";
import type { Converter } from "../../../ltn12/types.ts";
import { charsetOf, isMisread } from "../../../mime/_charset.ts";
import { lookAhead, UNCHANGED } from "./_look_ahead.ts";

/** UTF-32's comes first, since it starts as that of UTF-16 does. */
const MARKS: Readonly<Record<string, readonly number[]>> = {
  "utf-32le": [0xff, 0xfe, 0, 0],
  "utf-32be": [0, 0, 0xfe, 0xff],
  "utf-16le": [0xff, 0xfe],
  "utf-16be": [0xfe, 0xff],
  "utf-8": [0xef, 0xbb, 0xbf],
};

/** The bytes that are decoded at a time. Longer strings are much slower to make. */
const PIECE = 64 * 1024;

/** The charset that a byte-order mark names. */
function markOf(data: Uint8Array): string | undefined {
  return Object.keys(MARKS).find((charset) =>
    MARKS[charset]!.every((byte, at) => data[at] === byte)
  );
}

/** Whether there is nothing but white space, in any charset. */
export function isBlank(data: Bytes): boolean {
  if (typeof data === "string") return !/\S/.test(data);
  return data.subarray(MARKS[markOf(data) ?? ""]?.length)
    .every((byte) => byte === 0 || byte === 32 || byte >= 9 && byte <= 13);
}

export function hasHighByte(data: Uint8Array): boolean {
  for (let at = 0; at < data.length; at++) if (data[at]! > 0x7f) return true;
  return false;
}

/** UTF-16 without a mark, and ISO-2022-JP, would pass for UTF-8. */
function mimicsUtf8(data: Uint8Array): boolean {
  const start = toText(data.subarray(0, PIECE));
  // deno-lint-ignore no-control-regex
  return /^(?:[^\0]\0){2}|^(?:\0[^\0]){2}|\x1b\$[@B]/.test(start);
}

/** Whether `data` is UTF-8. Unless it is `whole`, it may end within a character. */
export function isUtf8(data: Uint8Array, whole = true): boolean {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  try {
    for (let at = 0; at < data.length; at += PIECE) {
      decoder.decode(data.subarray(at, at + PIECE), { stream: true });
    }
    if (whole) decoder.decode();
    return !mimicsUtf8(data);
  } catch {
    return false;
  }
}

/** Whether there is a control character that neither documents nor terminals use. */
export function isBinary(data: Uint8Array): boolean {
  return data.some((byte) =>
    byte < 7 || byte > 13 && byte < 32 && byte !== 26 && byte !== 27
  );
}

/** The label for bytes that go as they are, if they tell their charset. */
export function charsetIn(data: Uint8Array, whole = true): string | undefined {
  // With "le" or "be" in the label, the mark would be read as a character.
  return isUtf8(data, whole)
    ? "utf-8"
    : markOf(data)?.match(/^utf-(?:16|32)/)?.[0];
}

/** The charset that a page declares, unless its bytes show that it was saved as UTF-8. */
function charsetOfPage(start: Uint8Array, whole: boolean): string | null {
  if (isUtf8(start, whole) && hasHighByte(start)) return null;
  const head = toText(start.subarray(0, PIECE));
  const [, label = ""] =
    /<(?:meta\s[^<>]*?charset|\?xml\s[^<>]*?encoding)\s*=\s*["']?([\w.:-]+)/i
      .exec(head.replace(/<!--.*?(?:-->|$)/gs, "")) ?? [];
  // A declaration that can be read as ASCII isn't in UTF-16.
  return /^utf-?16/i.test(label) ? null : charsetOf(label);
}

/** Throws `unfit(why)` at bytes that aren't in `charset`. Unless it `keeps` the bytes, it gives UTF-8. */
function decoding(
  charset: string,
  keeps: boolean,
  unfit: (why: string) => Error,
): Converter {
  const decoder = new TextDecoder(charset, { fatal: true });
  let line = 1;
  let lastByte = LF;
  function decode(piece: Uint8Array, stream: boolean): string {
    try {
      const text = decoder.decode(piece, { stream });
      for (let at = 0; (at = piece.indexOf(LF, at) + 1) > 0;) line++;
      lastByte = piece.at(-1) ?? lastByte;
      return text;
    } catch {
      // A piece may start with the last bytes of a UTF-8 character.
      const start = lastByte > 0x7f
        ? piece.findIndex((byte) => byte >> 6 !== 0b10)
        : 0;
      const rest = new TextDecoder(charset).decode(piece.subarray(start));
      line += rest.split("\ufffd", 1)[0]!.split("\n").length - 1;
      throw unfit(`is not ${charset} in line ${line}`);
    }
  }
  return {
    push(chunk) {
      let text = "";
      for (let at = 0; at < chunk.length; at += PIECE) {
        const piece = decode(chunk.subarray(at, at + PIECE), true);
        if (keeps) continue;
        if (isMisread(charset, piece)) {
          throw unfit("has characters that this runtime can't decode");
        }
        text += piece;
      }
      return keeps ? chunk : text;
    },
    end: () => decode(EMPTY, false),
  };
}

/** Gives UTF-8 of a page that starts in ASCII. Its first bytes beyond that show whether it is in the charset that it declares. */
function decodingLate(
  declared: string,
  unfit: (why: string) => Error,
): Converter {
  const utf8 = decoding("utf-8", true, unfit);
  const other = decoding(declared, false, unfit);
  const rest = lookAhead((start, whole) => isUtf8(start, whole) ? utf8 : other);
  let inAscii = true;
  return {
    push(chunk) {
      inAscii &&= !hasHighByte(chunk);
      if (!inAscii) return rest.push(chunk);
      // Both count the lines, for an error to name.
      other.push(chunk);
      return utf8.push(chunk);
    },
    end: rest.end,
  };
}

/** What is known of a text before it is read. */
export interface TextOrigin {
  /** Names it in an error. */
  name: string;
  /** Completes "give its charset ...". */
  advice: string;
  /** Whether it is HTML or XML, which may declare its charset. */
  isPage: boolean;
  charset: string | undefined;
}

/**
 * Converts to UTF-8 without a mark. A mark decides the charset, then the caller, then a page
 * itself. A page in the charset that it declares stays as it is, and `relabel` is told:
 * some mail readers believe the page, and others the header.
 */
export function readText(
  origin: TextOrigin,
  relabel: (charset: string) => void,
): Converter {
  const unfit = (why: string) =>
    new TypeError(
      `${origin.name} ${why}: save it as UTF-8, or give its charset ${origin.advice}`,
    );
  return lookAhead((start, whole) => {
    const mark = markOf(start);
    if (mark?.startsWith("utf-32")) {
      throw new TypeError(`${origin.name} is UTF-32: save it as UTF-8`);
    }
    const declared = origin.isPage ? charsetOfPage(start, whole) : null;
    const charset = mark ?? origin.charset ?? declared;
    if (!charset && mimicsUtf8(start)) {
      throw unfit("looks like UTF-16 or ISO-2022-JP, not UTF-8");
    }
    if (declared && charset === declared) {
      const isCertain = whole || origin.charset || hasHighByte(start) ||
        ["utf-8", "iso-2022-jp"].includes(declared);
      if (!isCertain) return decodingLate(declared, unfit);
      relabel(declared);
    }
    const keeps = [declared, "utf-8", null].includes(charset);
    const converter = decoding(charset ?? "utf-8", keeps, unfit);
    let skipped = mark === "utf-8" ? MARKS[mark]!.length : 0;
    return {
      push(chunk) {
        chunk = chunk.subarray(skipped);
        skipped = 0;
        return converter.push(chunk);
      },
      end: converter.end,
    };
  });
}

/** Passes on text, and throws where it plainly isn't in the charset that `label` names. */
export function checkCharset(label: string): Converter {
  const unfit = (why: string) =>
    new TypeError(
      `Content that is labelled ${label} ${why}: give its type and charset in the header content-type`,
    );
  const charset = charsetOf(label) ?? label.toLowerCase();
  return lookAhead((start) => {
    const mark = markOf(start);
    if (mark && !charset.startsWith(mark.slice(0, "utf-16".length))) {
      throw unfit(`has the byte-order mark of ${mark}`);
    }
    if (charset === "utf-8") return decoding(charset, true, unfit);
    if (!/^(?:us-)?ascii$/i.test(label)) return UNCHANGED;
    return {
      ...UNCHANGED,
      push(chunk) {
        if (hasHighByte(chunk)) throw unfit("is not ASCII");
        return chunk;
      },
    };
  });
}
