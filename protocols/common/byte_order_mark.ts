/** By charset. UTF-32's come first, since one starts as that of UTF-16 does. */
export const BYTE_ORDER_MARKS: Readonly<Record<string, readonly number[]>> = {
  "utf-32le": [0xff, 0xfe, 0, 0],
  "utf-32be": [0, 0, 0xfe, 0xff],
  "utf-16le": [0xff, 0xfe],
  "utf-16be": [0xfe, 0xff],
  "utf-8": [0xef, 0xbb, 0xbf],
};

/** The first of `charsets` whose byte-order mark starts `data`. */
export function charsetOfMark(
  data: Uint8Array,
  charsets: readonly string[] = Object.keys(BYTE_ORDER_MARKS),
): string | undefined {
  return charsets.find((charset) =>
    BYTE_ORDER_MARKS[charset]!.every((byte, at) => data[at] === byte)
  );
}
