// The files that the MIME rows convert, and what each conversion must give.
// Nothing here uses moonsock.
import { Buffer } from "node:buffer";
import { createCipheriv } from "node:crypto";

const SIZE = 16 * 1024 * 1024;

const WORDS = `the of and to in is that it for on with as was at by this have
  from message server would there about which when your meeting tomorrow please
  attached report thanks, regards. Monday 2026 question because information
  project should before number people https://example.com/a?b=c café`.split(
  /\s+/,
);

/** The same noise in every run. */
export function noise(size: number = SIZE): Buffer {
  const zeros = Buffer.alloc(16);
  return createCipheriv("aes-128-ctr", zeros, zeros).update(Buffer.alloc(size));
}

/** Lines of 1 to 24 words, with an accent or a "=" in one word of 23. */
export function prose(lineEnd: string): Buffer {
  const random = noise(SIZE / 4);
  const lines = [];
  for (let size = 0, at = 0; size < SIZE;) {
    const picks = random.subarray(at + 1, at += 2 + random[at]! % 24);
    const line = Array.from(picks, (n) => WORDS[n % WORDS.length]).join(" ");
    size += line.length + 1;
    lines.push(line + lineEnd);
  }
  return Buffer.from(lines.join(""));
}

export function toBase64(data: Buffer): Buffer {
  return Buffer.from(data.toString("base64").replace(/.{1,76}/g, "$&\r\n"));
}

/** For text whose lines end in CRLF, and not in a blank. */
export function toQuotedPrintable(data: Buffer): Buffer {
  const escaped = data.toString("latin1").replace(
    /[^\r\n -<>-~]/g,
    (byte) => `=${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const lines = escaped.split("\r\n").map((line) =>
    line.match(/.{1,75}(?<!=|=.)/g)?.join("=\r\n")
  );
  return Buffer.from(lines.join("\r\n"));
}
