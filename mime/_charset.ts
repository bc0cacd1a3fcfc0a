import { concat } from "../internal/bytes.ts";

const ESCAPE = 27;

/** The platform's name for a charset, or `null` if it doesn't know it. */
export function charsetOf(label: string): string | null {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return null;
  }
}

/**
 * Decodes text that came in pieces, which may split a character. Gives `null`
 * if the bytes aren't in that charset.
 */
export function decodePieces(
  charset: string,
  pieces: Uint8Array[],
): string | null {
  if (charset === "iso-2022-jp") {
    // Each piece ends by switching to ASCII, and two switches in a row are an error.
    pieces = pieces.map((piece, index) =>
      pieces[index + 1]?.[0] === ESCAPE && piece.at(-3) === ESCAPE
        ? piece.subarray(0, -3)
        : piece
    );
  } else if (charset.startsWith("utf-16")) {
    // Each piece may start with a byte-order mark.
    charset = byteOrder(pieces[0]!) ?? charset;
    pieces = pieces.map((piece) =>
      byteOrder(piece) === charset ? piece.subarray(2) : piece
    );
  }
  try {
    const decoder = new TextDecoder(charset, { fatal: true, ignoreBOM: true });
    // Unless it streams, Node 20 reads windows-1252 as ISO-8859-1.
    return decoder.decode(concat(pieces), { stream: true }) + decoder.decode();
  } catch {
    return null;
  }
}

function byteOrder([first, second]: Uint8Array): string | null {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  return first === 0xfe && second === 0xff ? "utf-16be" : null;
}
