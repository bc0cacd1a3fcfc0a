// Commands that hold a user's text, written so that the server reads that very text.
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import type { Call } from "./_call.ts";

/** Telnet's "interpret as command", which is also a letter: "я" in windows-1251. */
const IAC = 0xff;
/** Servers take a leading "~" for a home directory, "-" for an option and "*" for a pattern, and may skip blanks. */
const SPECIAL_START = /^[-~*\s]/;
const GIVES_NAME = /^(STOR|APPE|MKD|RNTO)$/;

/** The command that applies `verb` to the entry at `path`, and to no other. */
export async function commandFor(
  call: Call,
  verb: string,
  path: string,
): Promise<string> {
  // Only Pure-FTPd has ESTP, and its greeting can be changed.
  if (call.control.memory.features.has("ESTP")) {
    if (/[^ -~\x80-\uffff]/.test(path)) {
      throw misread(call, 'a control character as "_"');
    }
    if (GIVES_NAME.test(verb) && /^(\.\/)* | \/*$/.test(path)) {
      throw misread(call, 'a blank at either end of a new name as "_"');
    }
  }
  const literal = SPECIAL_START.test(path) ? `./${path}` : path;
  return await escapeIac(call, `${verb} ${literal}`);
}

/** RFC 959 has byte 255 doubled, and ProFTPD needs that. vsftpd and Pure-FTPd would keep both. */
export async function escapeIac(call: Call, line: string): Promise<string> {
  const { memory, settings: { charset } } = call.control;
  const bytes = charset.encode(line);
  if (!bytes.includes(IAC)) return line;
  memory.telnet ??= await probeTelnet(call);
  if (memory.telnet === "yes") {
    return line.replace(
      /[^ -~]/gu,
      (letter) => charset.encode(letter)[0] === IAC ? letter + letter : letter,
    );
  }
  const holdsTelnet = bytes.some((byte, at) =>
    byte >= 0xf0 && bytes[at - 1] === IAC
  );
  if (memory.telnet === "no" || !holdsTelnet) return line;
  throw misread(call, "byte 255 and the next as a Telnet command, or not");
}

/** A server that speaks Telnet drops a Data Mark from a command, and any other refuses it. */
async function probeTelnet(call: Call): Promise<"yes" | "no" | "unknown"> {
  const { memory } = call.control;
  const { type } = memory;
  memory.type = undefined;
  const takes = async (bytes: string) =>
    isExpected(await call.ask(`TYPE ${bytes}I`), 2);
  const dropsMark = await takes("\udcff\udcf2");
  const takesAnything = dropsMark && await takes("\udcff\udcff");
  if (type) await call.setType(type);
  return takesAnything ? "unknown" : dropsMark ? "yes" : "no";
}

function misread({ what, control }: Call, how: string): ProtocolError {
  return new ProtocolError(
    `Cannot ${what}: ${control.dialog.peer} may read ${how}, which would name another file`,
  );
}
