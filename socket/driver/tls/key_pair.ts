import { toSocketError } from "../../model/_system_errors.ts";
import { SocketError } from "../../model/error.ts";
import type { KeyPair } from "../../model/tls_options.ts";

/** The blocks of a PEM text whose label ends in `label`. Lines may be indented, and end in any way. */
export function pemBlocks(text: string, label: string): string[] {
  const block = new RegExp(
    `-----BEGIN ([A-Z\\d ]*${label})-----[^]*?-----END \\1-----`,
    "g",
  );
  return [...text.matchAll(block)]
    .map(([pem]) => `${pem.replace(/[ \t]*(\r\n?|\n)[ \t]*/g, "\n")}\n`);
}

/** Takes the certificates and the key out of texts that may hold both, and more. */
export function splitPem({ cert, key }: KeyPair): KeyPair {
  return {
    cert: pemBlocks(cert, "CERTIFICATE").join(""),
    key: pemBlocks(key, "PRIVATE KEY")[0] ?? "",
  };
}

/** Whether an EC key of P-256, P-384 or P-521 is one byte too long, and starts with a zero. */
function hasLeadingZero(key: string): boolean {
  const der = atob(key.replace(/-----.*?-----/g, ""));
  return ["\x21", "\x31", "\x43"].some((length) =>
    der.slice(0, 9).includes(`\x02\x01\x01\x04${length}\0`)
  );
}

/** Throws if a key pair is unusable. */
export function checkKeyPair(pair: KeyPair): void {
  const { createPrivateKey, createPublicKey, X509Certificate } = process
    .getBuiltinModule("node:crypto");
  const { cert, key } = splitPem(pair);
  const spki = { type: "spki", format: "der" } as const;
  try {
    const fromKey = createPublicKey(createPrivateKey(key)).export(spki);
    if (new X509Certificate(cert).publicKey.export(spki).equals(fromKey)) {
      return;
    }
  } catch (error) {
    // GnuTLS puts a zero before half of its EC keys. Deno's TLS takes those, and its node:crypto doesn't.
    if (/invalid SEC1/.test(String(error)) && hasLeadingZero(key)) return;
    throw toSocketError(error, "tls");
  }
  throw new SocketError("tls", "the key does not belong to the certificate");
}
