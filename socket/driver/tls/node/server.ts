// The server's side of a handshake through node:tls.
import tls, { type SecureContext, type TLSSocket } from "node:tls";
import { domainToASCII } from "node:url";
import type { KeyPair, ServerTlsOptions } from "../../../model/tls_options.ts";
import { splitPem } from "../key_pair.ts";
import { refusal } from "../trust.ts";
import { authoritiesIn, chainOf, checkPeer } from "./trust.ts";
import type { TlsWire } from "./wire.ts";

/** A name as DNS compares it. */
function canonical(name: string): string {
  const ascii = /[^ -~]/.test(name) ? domainToASCII(name) : name;
  return ascii.toLowerCase().replace(/\.$/, "");
}

/** The key pair for a name: its own, or else a wildcard's. */
function pairFor(
  servername: string,
  sni: Record<string, KeyPair>,
): KeyPair | undefined {
  const name = canonical(servername), patterns = Object.keys(sni);
  const covers = (pattern: string) =>
    new RegExp(
      `^${
        canonical(pattern).replace(
          /\W/g,
          (sign) => sign === "*" ? "[^.]*" : `\\${sign}`,
        )
      }$`,
    ).test(name);
  const found = patterns.find((pattern) => canonical(pattern) === name) ??
    patterns.findLast(covers);
  return found === undefined ? undefined : sni[found];
}

/** Calls `done` in the handshake's last step, with the socket and the check that it has yet to pass. */
export function asServer(
  wire: TlsWire,
  options: ServerTlsOptions,
  done: (socket: TLSSocket, check: () => void) => void,
  failed: (error: unknown) => void,
): void {
  const { caCerts, alpnProtocols, sni, requireClientCert = true } = options;
  const requestCert = !!caCerts?.length;
  const ca = requestCert ? authoritiesIn(caCerts, "client") : undefined;
  const server = tls.createServer({
    ...splitPem(options),
    ca,
    requestCert,
    rejectUnauthorized: requestCert && requireClientCert,
    ALPNProtocols: alpnProtocols,
    allowHalfOpen: true,
    SNICallback: sni &&
      ((
        name: string,
        answer: (error: null, context?: SecureContext) => void,
      ) => {
        const pair = pairFor(name, sni);
        answer(
          null,
          pair && tls.createSecureContext({ ...splitPem(pair), ca }),
        );
      }),
  });
  // node:tls reports a certificate that it has refused as a lost connection.
  server.on(
    "tlsClientError",
    (error, { authorizationError }) =>
      failed(
        authorizationError
          ? refusal("client", String(authorizationError))
          : error,
      ),
  );
  server.on(
    "secureConnection",
    (socket) =>
      done(socket.on("error", failed), () => {
        if (!requestCert) return;
        if (chainOf(socket).length > 0) checkPeer(socket, caCerts);
        else if (requireClientCert) throw refusal("client", "none was shown");
      }),
  );
  server.emit("connection", wire);
}
