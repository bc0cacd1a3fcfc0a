// Finds the invisible and look-alike characters that get into an address when it is pasted.

/** What a mail reader, a phone or a web page puts around an address, and nobody sees. */
const INVISIBLE = /[\s\p{Cf}\p{Default_Ignorable_Code_Point}]/u;

/** Characters beyond ASCII that come from pasting or from autocorrection, and would name another mailbox. */
const STRAY =
  /(?![\0-\x7f])[\p{P}\p{Cf}\p{Default_Ignorable_Code_Point}\u00b4\ufffc\ufffd]/u;

/**
 * The characters of `STRAY` that words are spelled with: the signs that RFC 5892 section 2.6 allows,
 * joiners within a word or after a mark such as a virama, and the selector of a glyph.
 */
const SPELLING =
  /[\u00b7\u05f3\u05f4\u0f0b\u30fb]|(?<=[^\0-\x7f])(?:[\u200c\u200d](?=[^\0-\x7f])|\p{Variation_Selector})|(?<=\p{M})[\u200c\u200d]/gu;

/** What the conversion of a domain to ASCII leaves out (Unicode Technical Standard 46). */
const IGNORED = /[\u00ad\u200b\u2060\ufeff]/g;

export function isAscii(text: string): boolean {
  return !/[^\0-\x7f]/.test(text);
}

/** An ASCII letter or sign in another shape, such as a ligature or a full-width "@". */
export const isVariant = (character: string): boolean =>
  !isAscii(character) && isAscii(character.normalize("NFKC"));

export const isInvisible = (text: string): boolean => trim(text) === "";

/** Takes blanks and invisible characters off both ends. */
export function trim(text: string): string {
  if (isAscii(text)) return text.trim();
  const characters = [...text];
  const shows = (character: string) => !INVISIBLE.test(character);
  return characters
    .slice(characters.findIndex(shows), characters.findLastIndex(shows) + 1)
    .join("");
}

/** Names a character, which may be invisible or look like another. */
export function showCharacter(character: string): string {
  const hex = character.codePointAt(0)!.toString(16).toUpperCase();
  return `${JSON.stringify(character)} (U+${hex.padStart(4, "0")})`;
}

/** The first character of an address that its owner can hardly have meant. */
export function strayIn(local: string, domain: string): string | undefined {
  if (isAscii(local + domain)) return undefined;
  // These are no fault in a domain, whose conversion to ASCII drops or replaces them.
  const converted = domain.replace(IGNORED, "").replace(/[\u3002\uff61]/g, ".")
    .replace(/[\uff0d\uff0e\uff3f]/g, (sign) => sign.normalize("NFKC"));
  return STRAY.exec(`${local}@${converted}`.replace(SPELLING, ""))?.[0] ??
    [...local].find(isVariant);
}
