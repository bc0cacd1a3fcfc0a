import { checkFunction, checkInteger } from "../../internal/check.ts";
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
