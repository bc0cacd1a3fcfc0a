// Checks a message and its envelope, before anything is sent.
import { toBytes } from "../../internal/bytes.ts";
import {
  checkBoolean,
  checkFunction,
  wrongType,
} from "../../internal/check.ts";
import { WAIT_OPTIONS } from "../../internal/wait_options.ts";
import { string } from "../../ltn12/source/string.ts";
import type { ProgressCallback, Source } from "../../ltn12/types.ts";
import { CallerStreams } from "../common/streams.ts";
import { isSource } from "../common/streams.ts";
import { toAddresses, toAddressList, toWire } from "./message/_address.ts";
import { arrange, MESSAGE_OPTIONS } from "./message/_arrange.ts";
import { addressesIn, compose, needsOf } from "./message/_compose.ts";
import { setField } from "./message/_fields.ts";
import { identifiersIn } from "./message/_head.ts";
import type { Needs } from "./message/_lay_out.ts";
import { checkContent, holdSource, sourcesIn } from "./message/_sources.ts";
import type { DeliveryOptions, MailOptions, SendOptions } from "./options.ts";

/** All that one transaction needs. `Extra` is what the caller's result gains. */
export interface Letter<Extra = unknown> {
  /** The sender as it travels, or "" for none. */
  from: string;
  /** Each recipient as the caller wrote it, by its form on the wire. */
  recipients: Map<string, string>;
  source: Source;
  streams: CallerStreams;
  /** Whether the caller gave no source, but strings and bytes. */
  inMemory: boolean;
  /** Known only of a message that was built here. */
  needs: Needs | undefined;
  partial: boolean;
  onProgress: ProgressCallback | undefined;
  extra: Extra;
}

const SHARED = ["from", "rcpt", "partial", "onProgress", ...WAIT_OPTIONS];
export const LETTER_OPTIONS: readonly string[] = [...SHARED, "source"];
export const MAIL_OPTIONS: readonly string[] = [...SHARED, ...MESSAGE_OPTIONS];

function toSender(from: unknown): string {
  if (from === "" || from === "<>") return "";
  const addresses = toAddresses("from", from ?? []);
  if (addresses.length === 1) return toWire("from", addresses[0]!);
  throw wrongType("from", "one address", from);
}

/** `makeSource` runs last, so that no later check can fail with the caller's sources locked. */
function seal(
  from: unknown,
  rcpt: unknown,
  options: DeliveryOptions,
  makeSource: () => Source,
): Letter {
  const { partial = false, onProgress } = options;
  const sender = toSender(from);
  const recipients = new Map(
    toAddresses("rcpt", rcpt ?? []).map((
      address,
    ) => [toWire("rcpt", address), address]),
  );
  if (recipients.size === 0) {
    throw new TypeError("rcpt must have at least one address");
  }
  checkBoolean("partial", partial);
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  const source = makeSource();
  const held = holdSource(source);
  return {
    from: sender,
    recipients,
    source: held,
    streams: new CallerStreams([held]),
    inMemory: sourcesIn(options).length === 0,
    needs: needsOf(source),
    partial,
    onProgress,
    extra: {},
  };
}

export function toLetter(options: SendOptions): Letter {
  const { from, rcpt, source } = options;
  return seal(from, rcpt, options, () => {
    const content = checkContent("source", source);
    return isSource(content) ? content : string(toBytes(content));
  });
}

export function composeLetter(
  options: MailOptions,
): Letter<{ messageId: string }> {
  const { headers, body, text, html, charset, attachments } = options;
  const root = arrange({ headers, body, text, html, charset, attachments });
  const { fields } = root;
  const listed = (...keys: string[]) =>
    keys.flatMap((key) => addressesIn(fields, key)).map((address) => ({
      address,
    }));

  const from = options.from ?? listed("sender", "from")[0];
  const rcpt = options.rcpt ?? listed("to", "cc", "bcc");
  if (from === undefined) {
    throw new TypeError("A mail needs from, or a From header");
  }
  if (Array.isArray(rcpt) && rcpt.length === 0) {
    throw new TypeError("A mail needs rcpt, or a To, Cc or Bcc header");
  }
  // No message may lack an author (RFC 5322 section 3.6).
  if (
    toAddressList("The header from", fields.get("from")?.value ?? []).length ===
      0
  ) {
    if (toSender(from) === "") {
      throw new TypeError("A mail with an empty from needs a From header");
    }
    setField(fields, "from", from);
  }
  const letter = seal(from, rcpt, options, () => compose(root));
  const [id] = identifiersIn("message-id", fields.get("message-id")!.value);
  return { ...letter, extra: { messageId: id! } };
}
