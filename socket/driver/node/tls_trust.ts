// Applies the checks of ../trust.ts to a socket of node:tls.
import tls, { type TLSSocket } from "node:tls";
import { pemBlocks } from "../key_pair.ts";
import { isDeno } from "../runtime.ts";
import { anchorsOf, checkChain, refusal, type Role } from "../trust.ts";
import { handleOf } from "./handle.ts";

/** The certificates that the peer has shown, its own first. Only Deno gives more than that. */
export function chainOf(socket: TLSSocket): Uint8Array[] {
  if (!isDeno) return [socket.getPeerCertificate()?.raw].filter(Boolean);
  const handle = handleOf(socket) as {
    getPeerCertificateChain(): { certificates: Uint8Array[] } | null;
  };
  return handle.getPeerCertificateChain()?.certificates ?? [];
}

/** What node:tls is given of `caCerts`. */
export function authoritiesIn(caCerts: string[] = [], role: Role): string[] {
  return isDeno
    ? anchorsOf(caCerts, role).map(({ pem }) => pem)
    : caCerts.flatMap((text) => pemBlocks(text, "CERTIFICATE"));
}

/** Throws unless the peer's certificate holds. A server's must be for `hostname`. */
export function checkPeer(
  socket: TLSSocket,
  caCerts: string[] | undefined,
  hostname?: string,
): void {
  const role = hostname ? "server" : "client";
  if (!socket.authorized) {
    throw refusal(role, String(socket.authorizationError));
  }
  if (!isDeno) return;
  const { hosts = [] } = checkChain(
    chainOf(socket),
    anchorsOf(caCerts, role),
    role,
    { resumed: socket.isSessionReused(), hostname },
  );
  const mismatch = hostname && tls.checkServerIdentity(hostname, {
    ...socket.getPeerCertificate(),
    subjectaltname: hosts.join(", "),
  });
  if (mismatch) throw refusal(role, mismatch.message);
}
