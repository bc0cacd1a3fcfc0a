import { SocketError } from "../error.ts";
import type { ServerTlsOptions, StartTlsOptions } from "../tls_options.ts";
import { toSocketError } from "./errors.ts";
import { anchorsOf, isAuthority } from "./trust.ts";
import type { Connection } from "./types.ts";

/**
 * Runs a handshake on a connection, and closes it if that fails. `readAhead` is
 * what has been or is being read of the handshake. A client must give `hostname`.
 */
export async function startTls(
  connection: Connection,
  options: StartTlsOptions,
  readAhead: Promise<Uint8Array> | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  try {
    signal.throwIfAborted();
    // Deno's own upgrade is the faster, and lacks all of these.
    const plain = !options.server && !readAhead && !options.cert &&
      !options.session && options.verify !== false;
    if (plain && connection.startTls) {
      const anchors = anchorsOf(options.caCerts, "server");
      // It would also let a trusted certificate that is no authority's sign others.
      if (anchors.every(isAuthority)) {
        return await connection.startTls({
          ...options,
          hostname: options.hostname!,
          caCerts: anchors.map(({ pem }) => pem),
        }, signal);
      }
    }
    const { startNodeTls } = await import("./node/tls.ts");
    return await startNodeTls(connection, options, readAhead, signal);
  } catch (error) {
    connection.close();
    throw toSocketError(signal.aborted ? signal.reason : error, "tls");
  }
}

/** Throws if a server's key pair is unusable, which would otherwise show only in its clients' handshakes. */
export async function checkKeyPairs(options: ServerTlsOptions): Promise<void> {
  const { createPrivateKey, createPublicKey, X509Certificate } = await import(
    "node:crypto"
  );
  const spki = { type: "spki", format: "der" } as const;
  try {
    for (
      const { cert, key } of [options, ...Object.values(options.sni ?? {})]
    ) {
      const fromKey = createPublicKey(createPrivateKey(key)).export(spki);
      if (
        new X509Certificate(cert).publicKey.export(spki).equals(fromKey)
      ) continue;
      throw new SocketError(
        "tls",
        "the key does not belong to the certificate",
      );
    }
  } catch (error) {
    throw toSocketError(error, "tls");
  }
}
