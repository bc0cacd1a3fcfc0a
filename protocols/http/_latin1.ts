// In a head each byte is one character. TextDecoder's "latin1" is windows-1252, which isn't.

export function fromLatin1(bytes: Uint8Array): string {
  let text = "";
  // The slices keep the list of arguments short.
  for (let at = 0; at < bytes.length; at += 4096) {
    text += Reflect.apply(
      String.fromCharCode,
      null,
      bytes.subarray(at, at + 4096),
    );
  }
  return text;
}

/** The bytes of `text`, followed by `tail`. */
export function toLatin1(text: string, tail?: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(text.length + (tail?.length ?? 0));
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  if (tail) bytes.set(tail, text.length);
  return bytes;
}
