// What a reply that says no means for the session (RFC 5321 section 4.2).
import type { Reply } from "../../replies/types.ts";

/** The server is closing the connection. */
const CLOSING = 421;

/** Whether a reply turns down one request, and leaves the session as it was. */
export function isRefusal({ code = 0 }: { code?: number }): boolean {
  return code >= 400 && code !== CLOSING;
}

/**
 * RFC 5321 section 4.5.3.1.10 has 452 for too many recipients, and notes that old
 * servers say 552. Both codes also serve for a full mailbox, whose status is X.2.X.
 */
export function isTooManyRecipients({ code, text }: Reply): boolean {
  if (/^\d+[ -][45]\.5\.3\b|too many recip/i.test(text)) return true;
  return (code === 452 || code === 552) &&
    !/^\d+[ -][45]\.2\.|full|quota/i.test(text);
}
