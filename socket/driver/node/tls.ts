// TLS handshakes through node:tls, which has the server's role, client certificates and resumption.
import type { Buffer } from "node:buffer";
import tls, { type TLSSocket } from "node:tls";
import { deferred } from "../../../internal/deferred.ts";
import { ignore } from "../../../internal/error.ts";
import { onAbort } from "../../_interrupts.ts";
import { familyOf } from "../../_target.ts";
import { afterIo } from "../../_turn.ts";
import { SocketError } from "../../error.ts";
import type {
  ServerTlsOptions,
  StartTlsOptions,
  TlsInfo,
  TlsOptions,
  TlsSession,
} from "../../tls_options.ts";
import { isTruncation } from "../errors.ts";
import { isDeno } from "../runtime.ts";
import { anchorsOf, checkChain, refusal, type Role } from "../trust.ts";
import type { Connection } from "../types.ts";
import { handleOf } from "./handle.ts";
import { NodeTlsConnection } from "./tls_connection.ts";
import { TlsWire } from "./tls_wire.ts";

const sessions = new WeakMap<
  TlsSession,
  { terms: string; ticket: Buffer | undefined }
>();

type Done = (socket: TLSSocket) => void;
type Failed = (error: unknown) => void;

/** The certificates that the peer showed, its own first. Only Deno has this. */
function chainOf(socket: TLSSocket): Uint8Array[] {
  const handle = handleOf(socket) as {
    getPeerCertificateChain(): { certificates: Uint8Array[] } | null;
  };
  return handle.getPeerCertificateChain()?.certificates ?? [];
}

/** What node:tls is given of `caCerts`, and the check that must follow its own. */
function trustIn(
  caCerts: string[] = [],
  role: Role,
  hostname?: string,
): { ca: string[]; check(socket: TLSSocket): void } {
  if (!isDeno) return { ca: caCerts, check: ignore };
  const anchors = anchorsOf(caCerts, role);
  return {
    ca: anchors.map(({ pem }) => pem),
    check(socket) {
      const { hosts = [] } = checkChain(chainOf(socket), anchors, role, {
        resumed: socket.isSessionReused(),
        hostname,
      });
      const mismatch = hostname && tls.checkServerIdentity(hostname, {
        ...socket.getPeerCertificate(),
        subjectaltname: hosts.join(", "),
      });
      if (mismatch) throw mismatch;
    },
  };
}

/** Hands on a socket whose handshake is over, unless `check` throws. */
function conclude(
  socket: TLSSocket,
  check: () => void,
  done: Done,
  failed: Failed,
): void {
  try {
    check();
    done(socket);
  } catch (error) {
    socket.destroy();
    failed(error);
  }
}

function asClient(
  wire: TlsWire,
  options: TlsOptions,
  done: Done,
  failed: Failed,
): void {
  const {
    hostname,
    cert,
    key,
    caCerts = [],
    alpnProtocols,
    session,
    verify = true,
  } = options;
  // A resumed session skips the checks of the certificate, so it must have passed the same ones.
  const terms = JSON.stringify([hostname, verify, caCerts, cert]);
  const earlier = session && sessions.get(session);
  const trust = trustIn(caCerts, "server", hostname);
  const secureContext = tls.createSecureContext({ cert, key });
  // The option `ca` would replace the runtime's authorities.
  for (const pem of trust.ca) secureContext.context.addCACert(pem);
  const socket = tls.connect({
    socket: wire,
    host: hostname,
    // SNI takes no addresses (RFC 6066, section 3).
    servername: familyOf(hostname!) ? undefined : hostname,
    secureContext,
    ALPNProtocols: alpnProtocols,
    rejectUnauthorized: verify,
    session: earlier?.terms === terms ? earlier.ticket : undefined,
  });
  if (isDeno) {
    // Deno asks for the whole chain, and throws where nothing can catch it if it can't parse that.
    const leafOnly = socket.getPeerCertificate.bind(socket, false);
    Object.assign(socket, { getPeerCertificate: leafOnly });
  }
  const keep = (ticket: Buffer | undefined) =>
    session && sessions.set(session, { terms, ticket });
  const check = () => {
    if (verify) trust.check(socket);
    // Deno announces a TLS 1.3 session only when its connection closes.
    if (isDeno) keep(socket.getSession());
  };
  socket.on("session", keep).on("error", failed);
  socket.on("secureConnect", () => conclude(socket, check, done, failed));
}

function asServer(
  wire: TlsWire,
  options: ServerTlsOptions,
  done: Done,
  failed: Failed,
): void {
  const {
    cert,
    key,
    caCerts,
    alpnProtocols,
    sni = {},
    requireClientCert = true,
  } = options;
  const requestCert = !!caCerts?.length;
  const trust = trustIn(caCerts, "client");
  const ca = requestCert ? trust.ca : undefined;
  const server = tls.createServer({
    cert,
    key,
    ca,
    requestCert,
    rejectUnauthorized: requestCert && requireClientCert,
    ALPNProtocols: alpnProtocols,
    allowHalfOpen: true,
  });
  for (const [name, pair] of Object.entries(sni)) {
    server.addContext(name, { ...pair, ca });
  }
  const check = (socket: TLSSocket) => {
    if (!requestCert) return;
    const shown = isDeno
      ? chainOf(socket).length > 0
      : socket.getPeerCertificate()?.raw;
    if (!shown && !requireClientCert) return;
    if (!shown) throw refusal("client", "none was shown");
    if (!socket.authorized) {
      throw refusal("client", String(socket.authorizationError));
    }
    trust.check(socket);
  };
  server.on("tlsClientError", failed).on("secureConnection", (socket) => {
    socket.on("error", failed);
    conclude(socket, () => check(socket), done, failed);
  });
  server.emit("connection", wire);
}

function describe(socket: TLSSocket, options: StartTlsOptions): TlsInfo {
  const name = options.server
    ? (socket as TLSSocket & { servername?: string | false }).servername
    : options.hostname;
  const info: TlsInfo = {
    alpnProtocol: socket.alpnProtocol || undefined,
    serverName: name && !familyOf(name) ? name : undefined,
    resumed: socket.isSessionReused(),
  };
  const peer = options.server && options.caCerts?.length
    ? socket.getPeerCertificate()
    : undefined;
  if (peer?.raw) {
    info.clientCertificate = {
      commonName: [peer.subject?.CN].flat()[0],
      fingerprint: peer.fingerprint256,
    };
  }
  return info;
}

export async function startNodeTls(
  transport: Connection,
  options: StartTlsOptions,
  readAhead: Promise<Uint8Array> | undefined,
  signal: AbortSignal,
): Promise<Connection> {
  signal.throwIfAborted();
  const wire = new TlsWire(transport, readAhead);
  const { promise, resolve, reject } = deferred<Connection>();
  const unlisten = onAbort(signal, () => reject(signal.reason));
  let cancelLoss: (() => void) | undefined;
  wire.onWriteError = reject;
  // The last bytes may still complete the handshake, or be an alert that tells more.
  wire.onLost = () =>
    cancelLoss = afterIo(() =>
      reject(
        isTruncation(wire.lost)
          ? new SocketError(
            "tls",
            "the peer closed the connection during the handshake",
          )
          : wire.lost,
      )
    );
  const done: Done = (socket) => {
    socket.allowHalfOpen = true;
    resolve(
      new NodeTlsConnection(transport, wire, socket, describe(socket, options)),
    );
  };
  try {
    if (options.server) asServer(wire, options, done, reject);
    else asClient(wire, options, done, reject);
    return await promise;
  } catch (error) {
    wire.destroy();
    throw error;
  } finally {
    unlisten();
    cancelLoss?.();
  }
}
