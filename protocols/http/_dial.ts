// Opens a connection along a route: the socket, any tunnel, and TLS.
import { ignore } from "../../internal/error.ts";
import { connect } from "../../socket/connect.ts";
import type { Client } from "../../socket/model/client.ts";
import { receiverOf } from "../../socket/stream/stream_client.ts";
import { ProtocolError } from "../error.ts";
import type { Call } from "./_call.ts";
import { isInterim } from "./_head_parser.ts";
import { toLatin1 } from "./_latin1.ts";
import { Heads } from "./_receive_head.ts";
import { tunnelHead } from "./_request_head.ts";
import type { Route } from "./_route.ts";

async function tunnel(socket: Client, route: Route, call: Call): Promise<void> {
  const options = { signal: call.signal };
  const { origin } = route.proxy!;
  // If this fails, so does the receive, unless the proxy has said why.
  socket.send(toLatin1(tunnelHead(route)), options).catch(ignore);
  const heads = new Heads(origin, call.settings);
  let head;
  do head = await receiverOf(socket).receive(heads.next, options); while (
    isInterim(head)
  );
  const { code, status } = head;
  if (code >= 200 && code < 300) return;
  // As a response, this would pass for the origin's, which TLS is there to prevent.
  throw new ProtocolError(
    `the proxy ${origin} refused the tunnel with ${code}`,
    {
      code,
      reply: status,
    },
  );
}

export async function dial(route: Route, call: Call): Promise<Client> {
  const { target, proxy, socketPath, tls } = route;
  const { host, port } = (proxy ?? target).parts;
  const wait = { timeout: call.settings.idleTimeout, signal: call.signal };
  const socket = await connect(
    socketPath === undefined
      ? { host, port, tcpNodelay: true, ...wait }
      : { path: socketPath, ...wait },
  );
  try {
    socket.settimeout(wait.timeout);
    // The other TLS options are about the origin.
    if (proxy?.secure) await socket.starttls({ caCerts: tls.caCerts, ...wait });
    if (target.secure) {
      if (proxy) await tunnel(socket, route, call);
      const hostname = tls.hostname ?? target.parts.host.split("%")[0];
      await socket.starttls({ ...tls, hostname, ...wait });
    }
    return socket;
  } catch (error) {
    socket.close({ linger: 0 });
    throw error;
  }
}
