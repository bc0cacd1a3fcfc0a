// Rewrites the headers of a message for a server without SMTPUTF8 (RFC 6857 section 3.1.8).
import { concat, EMPTY, toBytes, toText } from "../../../internal/bytes.ts";
import type { Converter } from "../../../ltn12/types.ts";
import type { Mailbox } from "../content.ts";
import { type Group, toAddressList } from "./address.ts";
import { isAscii } from "./characters.ts";
import { writeAddresses } from "./write_headers.ts";

/** An address that can't be written becomes the name of an empty group, which a reader still shows. */
function downgradeEntry(entry: Mailbox | Group): (Mailbox | Group)[] {
  const fits = ({ address }: Mailbox) => isAscii(address);
  const asGroup = ({ name, address }: Mailbox): Group => ({
    name: name ? `${name} ${address}` : address,
    members: [],
  });
  if (!("members" in entry)) return [fits(entry) ? entry : asGroup(entry)];
  return [
    { ...entry, members: entry.members.filter(fits) },
    ...entry.members.filter((member) => !fits(member)).map(asGroup),
  ];
}

function downgradeField(field: string): string {
  if (isAscii(field)) return field;
  const column = field.indexOf(": ") + ": ".length;
  const name = field.slice(0, column);
  const list = toAddressList(name, field.slice(column)).flatMap(downgradeEntry);
  return name + writeAddresses(name, list, column);
}

/** Rewrites the outermost headers of a message that was built here, in which only addresses can be beyond ASCII. */
export function downgrade(): Converter {
  let held: Uint8Array | undefined = EMPTY;
  return {
    push(chunk) {
      if (!held) return chunk;
      const start = held = concat([held, chunk]);
      const [head, rest] = toText(start).split("\r\n\r\n", 2);
      if (rest === undefined) return EMPTY;
      held = undefined;
      const fields = head!.split(/\r\n(?![ \t])/).map(downgradeField);
      return concat([
        toBytes(fields.join("\r\n")),
        start.subarray(toBytes(head!).length),
      ]);
    },
    end: () => EMPTY,
  };
}
