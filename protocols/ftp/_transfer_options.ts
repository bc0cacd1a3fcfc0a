import { checkFunction, checkInteger } from "../../internal/check.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import type { TransferOptions } from "./options.ts";

export const TRANSFER_OPTIONS: readonly string[] = [
  "type",
  "offset",
  "onProgress",
];

/** Checks what downloads and uploads share, and gives the offset. */
export function checkTransfer(
  { offset = 0, onProgress }: TransferOptions,
  binary: boolean,
): number {
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  if (checkInteger("offset", offset) === 0 || binary) return offset;
  throw new TypeError(
    'offset needs a file and type "i": line ends would shift it',
  );
}

export function checkOffset(
  { what }: Call,
  offset: number,
  size: number,
): void {
  if (offset <= size) return;
  throw new ProtocolError(
    `Cannot ${what}: the offset ${offset} is past its ${size} bytes`,
  );
}
