// The commands whose arguments need more than to be put after the verb.
import type { Charset } from "./charset.ts";

/** Telnet's "interpret as command", which is also a letter: "я" in windows-1251. */
export const IAC = 0xff;
/** Servers take a leading "~" for a home directory, "-" for an option and "*" for a pattern, and may skip blanks. */
const SPECIAL_START = /^[-~*\s]/;
const CREATES_NAME = /^(STOR|APPE|MKD|RNTO)$/;

export function pathCommand(verb: string, path: string): string {
  return `${verb} ${SPECIAL_START.test(path) ? "./" : ""}${path}`;
}

/** What Pure-FTPd would change in a command's path, if anything. */
export function pureFtpdChange(verb: string, path: string): string | undefined {
  if (/[^ -~\x80-\uffff]/.test(path)) return 'a control character as "_"';
  if (CREATES_NAME.test(verb) && /^(\.\/)* | \/*$/.test(path)) {
    return 'a blank at either end of a new name as "_"';
  }
  return undefined;
}

export function doubleIac(line: string, charset: Charset): string {
  return line.replace(
    /[^ -~]/gu,
    (letter) => charset.encode(letter)[0] === IAC ? letter + letter : letter,
  );
}

export function hasTelnetCommand(bytes: Uint8Array): boolean {
  return bytes.some((byte, at) => byte >= 0xf0 && bytes[at - 1] === IAC);
}

export function portCommand(ipv4: string, port: number): string {
  return `PORT ${[...ipv4.split("."), port >> 8, port & 255].join(",")}`;
}

export function eprtCommand(address: string, port: number): string {
  return `EPRT |${address.includes(":") ? 2 : 1}|${address}|${port}|`;
}
