// The client's side of a handshake through node:tls. ../session.ts explains a slot.
import { Buffer } from "node:buffer";
import tls from "node:tls";
import { isDeno } from "../../../../internal/runtime.ts";
import { familyOf } from "../../../model/_target.ts";
import { SocketError } from "../../../model/error.ts";
import type { TlsOptions } from "../../../model/tls_options.ts";
import { splitPem } from "../key_pair.ts";
import { type SessionState, stateOf } from "../session.ts";
import { authoritiesIn, chainOf, checkPeer, mismatchOf } from "./trust.ts";
import { type ClientHandshake, TlsWire } from "./wire.ts";

/** A resumed session skips the checks of the certificate, so it must have passed the same ones. */
function termsOf(
  { hostname, verify = true, caCerts = [], cert }: TlsOptions,
): string {
  return JSON.stringify([hostname, verify, caCerts, cert]);
}

function ticketFor(
  options: TlsOptions,
  state?: SessionState,
): Buffer | undefined {
  if (!state) return undefined;
  const own = state.terms === termsOf(options) ? state.ticket : undefined;
  return own ? Buffer.from(own) : ticketFor(options, state.parent);
}

export function beginHandshake(options: TlsOptions): ClientHandshake {
  const { cert, key, caCerts, session, verify = true } = options;
  // SNI takes neither a last dot nor an address (RFC 6066, section 3).
  const hostname = options.hostname!.replace(/\.$/, "");
  const state = session && stateOf(session);
  const slot = state?.slot, pinned = slot?.certificate;
  const secureContext = tls.createSecureContext({
    ...cert && key ? splitPem({ cert, key }) : {},
    minVersion: slot?.version,
    maxVersion: slot?.version,
  });
  // The option `ca` would replace the runtime's authorities.
  if (verify && !pinned) {
    // Any addition, even an empty one, keeps Deno from resuming, which would skip the verifier.
    for (
      const pem of [...authoritiesIn(caCerts, "server"), ...slot ? [" "] : []]
    ) {
      secureContext.context.addCACert(pem);
    }
  }
  const wire = new TlsWire();
  const socket = tls.connect({
    socket: wire,
    host: hostname,
    servername: slot?.name ?? (familyOf(hostname) ? undefined : hostname),
    checkServerIdentity: (_, shown) => mismatchOf(hostname, shown),
    secureContext,
    ALPNProtocols: options.alpnProtocols,
    rejectUnauthorized: verify && !slot,
    session: ticketFor(options, state),
  });
  if (isDeno) {
    // Deno asks for the whole chain, and throws where nothing can catch it if it can't parse that.
    const leafOnly = socket.getPeerCertificate.bind(socket, false);
    Object.assign(socket, { getPeerCertificate: leafOnly });
  }
  const keep = (ticket: Uint8Array | undefined) => {
    for (const each of [state, state?.parent]) {
      if (each) Object.assign(each, { terms: termsOf(options), ticket });
    }
  };
  if (!isDeno) socket.on("session", keep);
  const check = () => {
    // Deno's ticket only says that its cache may be used, and TLS 1.3 would announce it too late.
    if (isDeno) keep(socket.getSession());
    if (slot) slot.stage = "certificate";
    if (!verify) return;
    if (!pinned) checkPeer(socket, caCerts, hostname);
    if (!slot) return;
    const [shown = new Uint8Array()] = chainOf(socket);
    if (Buffer.compare(slot.certificate ??= shown, shown) === 0) return;
    throw new SocketError(
      "tls",
      "the server's certificate is not the one that it showed before",
    );
  };
  return { wire, socket, check };
}

/** Whether a ClientHello that offers one version of TLS asks to resume a session. */
export function offersSession(hello: Uint8Array, version: string): boolean {
  const SESSION_ID = 43, PRE_SHARED_KEY = 41;
  if (version === "TLSv1.2") return hello[SESSION_ID] !== 0;
  const view = new DataView(hello.buffer, hello.byteOffset, hello.length);
  const ciphers = SESSION_ID + 1 + view.getUint8(SESSION_ID);
  const compression = ciphers + 2 + view.getUint16(ciphers);
  let at = compression + 1 + view.getUint8(compression) + 2;
  for (; at < hello.length; at += 4 + view.getUint16(at + 2)) {
    if (view.getUint16(at) === PRE_SHARED_KEY) return true;
  }
  return false;
}
