import { type Bytes, toBytes } from "../../internal/bytes.ts";
import { expect, readReason } from "../kernel/_elements.ts";
import { type Element, parseBody } from "../kernel/_xml.ts";
import { refusal } from "../session/errors.ts";
import type { Content } from "../types.ts";

/** Reads what a tuning profile's peer says. An `<error>` is thrown. */
export function readElement(
  content: Bytes,
  name: string,
  maxDepth: number,
): Element {
  const node = parseBody({ headers: {}, body: toBytes(content) }, maxDepth);
  if (node.name === "error") throw refusal(readReason(node));
  return expect(node, name);
}

export function xmlMessage(body: string): Content {
  return { headers: { "Content-Type": "application/beep+xml" }, body };
}
