// Holds a letter against what the server offers, before any command is sent.
import { sizeOf } from "../../ltn12/_to_source.ts";
import { ProtocolError } from "../error.ts";
import { type Extensions, sizeLimit } from "./_extensions.ts";
import type { Letter } from "./_letter.ts";
import { type Recipient, recipientError } from "./_recipients.ts";
import { isAscii } from "./message/_characters.ts";

/**
 * The most commands in one write. They and their replies fit in the buffers of a
 * socket, so neither side waits for the other to read (RFC 2920 section 3.1).
 */
const BATCH = 50;

/** The code of a server for an address that it can't take without SMTPUTF8 (RFC 6531 section 3.5). */
const NOT_ALLOWED = 553;

const NO_UTF8 = "is not ASCII, and the server does not offer SMTPUTF8";

/** How a letter goes to one server. */
export interface Plan {
  letter: Letter;
  /** The command that starts each transaction. */
  mailFrom: string;
  /** How many commands go in one write. */
  batch: number;
  /** All of them. Those that the server can't take have their refusal already. */
  recipients: Recipient[];
  /** Whether To and Cc must be rid of addresses beyond ASCII. */
  downgrades: boolean;
}

/** Throws if the server has said that it can't take the letter. */
export async function makePlan(
  letter: Letter,
  extensions: Extensions,
  peer: string,
): Promise<Plan> {
  const { from, needs, source, partial } = letter;
  const unfit = (why: string) =>
    new ProtocolError(`Cannot send mail to ${peer}: ${why}`);
  const recipients = Array.from(
    letter.recipients,
    ([wire, address]): Recipient => ({ wire, address }),
  );
  const wide = recipients.filter(({ wire }) => !isAscii(wire));
  const inHeaders = needs?.utf8 ?? [];
  const hasUtf8 = extensions.has("SMTPUTF8");
  if (!hasUtf8) {
    if (!isAscii(from)) throw unfit(`the sender <${from}> ${NO_UTF8}`);
    for (const recipient of wide) {
      const reply = `<${recipient.address}> ${NO_UTF8}`;
      const { message } = unfit(reply);
      recipient.refusal = { code: NOT_ALLOWED, reply, message };
    }
    if (wide.length >= (partial ? recipients.length : 1)) {
      throw recipientError(recipients);
    }
    const stuck = inHeaders.find(({ isRecipient }) => !isRecipient || !partial);
    if (stuck) throw unfit(`<${stuck.address}> in a header ${NO_UTF8}`);
  }
  const utf8Head = hasUtf8 && inHeaders.length > 0;
  if (needs?.eightBit && !utf8Head && !extensions.has("8BITMIME")) {
    throw unfit("the message is 8bit, and the server does not offer 8BITMIME");
  }
  const size = extensions.has("SIZE") ? await sizeOf(source) : undefined;
  const limit = sizeLimit(extensions);
  if (size !== undefined && size > limit) {
    throw unfit(
      `the message has ${size} bytes, and the server's SIZE is ${limit}`,
    );
  }

  let mailFrom = `MAIL FROM:<${from}>`;
  if (size !== undefined) mailFrom += ` SIZE=${size}`;
  // A source that wasn't built here may hold anything.
  if (extensions.has("8BITMIME") && (!needs || needs.eightBit || utf8Head)) {
    mailFrom += " BODY=8BITMIME";
  }
  if (utf8Head || hasUtf8 && (wide.length > 0 || !isAscii(from))) {
    mailFrom += " SMTPUTF8";
  }
  const batch = extensions.has("PIPELINING") ? BATCH : 1;
  const downgrades = !hasUtf8 && inHeaders.length > 0;
  return { letter, mailFrom, batch, recipients, downgrades };
}
