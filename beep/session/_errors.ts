// The errors of calls, and the negative replies that stand for errors.
import { toText } from "../../internal/bytes.ts";
import { fail } from "../../socket/_fail.ts";
import { SocketError } from "../../socket/error.ts";
import { readReason } from "../kernel/_elements.ts";
import { describeReason } from "../kernel/_engine.ts";
import { parseBody } from "../kernel/_xml.ts";
import { ecodes } from "../kernel/ecodes.ts";
import { BeepError } from "../kernel/error.ts";
import type { Reason } from "../kernel/types.ts";
import type { Message } from "../types.ts";

/** The most of a negative reply that is parsed, and shown in a message. */
const LONGEST_XML = 2 ** 16;
const LONGEST_SHOWN = 200;

/** Words a failure as that of the call that tried `what`. */
export function failure(what: string, why: Error): Error {
  if (why instanceof SocketError) return fail(what, why);
  if (!(why instanceof BeepError)) return why;
  const { code, reply, lang, cause } = why;
  const message = `Cannot ${what}: ${why.message}`;
  return new BeepError(message, { code, reply, lang, cause });
}

export function refusal(reason: Reason, verb = "refused"): BeepError {
  const { ecode: code, emsg: reply, elang: lang } = reason;
  const shown = describeReason(reason).slice(0, LONGEST_SHOWN);
  return new BeepError(`${verb} with ${shown}`, { code, reply, lang });
}

/** The error in a negative reply. Only some profiles put `<error>` in theirs. */
export function negativeReply(message: Message, maxDepth: number): BeepError {
  try {
    const node = message.body.length <= LONGEST_XML &&
      parseBody(message, maxDepth);
    if (node && node.name === "error") return refusal(readReason(node));
  } catch {
    // It is reported as text.
  }
  const reply = toText(message.body);
  const shown = JSON.stringify(reply.slice(0, LONGEST_SHOWN));
  return new BeepError(`refused with ${shown}`, { reply });
}

/** What the peer is told of a handler's error. Only a `BeepError` is meant for it. */
export function reasonFor(error: unknown): Reason {
  if (!(error instanceof BeepError)) {
    return { ecode: ecodes.aborted, emsg: ecodes[ecodes.aborted] };
  }
  const { code, reply, message, lang } = error;
  return {
    ecode: /^[1-9]\d\d$/.test(`${code}`) ? Number(code) : ecodes.notTaken,
    emsg: `${reply ?? message}`,
    elang: lang && /^[\w-]+$/.test(lang) ? `${lang}` : undefined,
  };
}
