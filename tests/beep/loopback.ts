// Sessions on loopback, and peers that the test speaks for.
import { assertEquals, assertRejects } from "@std/assert";
import * as beep from "../../beep/mod.ts";
import { bind, connect } from "../../socket/mod.ts";
import { bytes, join } from "../support/bytes.ts";
import { ECHO, framer, split, XML } from "./wire.ts";

export const host = "127.0.0.1";
export const echo = (message) => message.body;

export const serve = (handler, options) =>
  beep.serve({ host, port: 0, profiles: { [ECHO]: handler }, ...options });

export const open = ({ port }, options) =>
  beep.open({ host, port, ...options });

/** A server with one handler, and a client with a channel to it. */
export async function connected(handler, serverOptions, clientOptions) {
  const errors = [];
  const server = await serve(handler, {
    onError: (error) => errors.push(error),
    ...serverOptions,
  });
  const session = await open(server, clientOptions);
  return {
    server,
    session,
    errors,
    channel: await session.start(ECHO),
    async [Symbol.asyncDispose]() {
      session.abort();
      await server.close();
    },
  };
}

export async function assertCode(call, code, includes) {
  const error = await assertRejects(call, Error, includes);
  assertEquals(error.code, code, error.stack);
  return error;
}

export async function texts(answers, into = []) {
  for await (const answer of answers) into.push(answer.text());
  return into;
}

/** Speaks BEEP by hand on a socket. `next` gives the next frame that isn't SEQ. */
export function byHand(socket) {
  const frame = framer();
  socket.settimeout(10);
  const any = async () => {
    const line = await socket.receive();
    const size = line.startsWith("SEQ") ? 0 : +line.split(" ")[5] + 5;
    return split(join([bytes(`${line}\r\n`), await socket.receive(size)]))[0];
  };
  return {
    socket,
    frame,
    any,
    send: (...parts) => socket.send(frame(...parts)),
    async next() {
      for (;;) {
        const got = await any();
        if (got.keyword !== "SEQ") return got;
      }
    },
    [Symbol.dispose]: () => socket.close(),
  };
}

/** A client by hand, after the greetings. */
export async function rawClient({ port }) {
  const peer = byHand(await connect({ host, port, tcpNodelay: true }));
  await peer.send("RPY", 0, 0, `${XML}<greeting />`);
  return { ...peer, greeting: await peer.next() };
}

/** A listener by hand that greets, as Vortex does, only after its client has. */
export async function rawServer(profiles, script) {
  const { promise: done, resolve } = Promise.withResolvers();
  const server = await bind(host, 0, (socket) =>
    resolve((async () => {
      using peer = byHand(socket);
      await peer.next();
      const offers = profiles.map((uri) => `<profile uri='${uri}' />`).join("");
      await peer.send("RPY", 0, 0, `${XML}<greeting>${offers}</greeting>`);
      await script(peer);
    })()));
  return {
    port: server.getsockname().port,
    [Symbol.asyncDispose]: () => done.finally(() => server.close()),
  };
}

export async function acceptStart(peer, uri = ECHO, content = "") {
  const start = await peer.next();
  await peer.send(
    "RPY",
    0,
    start.msgno,
    `${XML}<profile uri='${uri}'>${content}</profile>`,
  );
  return start;
}
