// A scripted SMTP server. It uses nothing of Deno's own, so it runs on Node and Bun too.
import { deferred } from "../../internal/deferred.ts";
import { bind, sleep, SocketError } from "../../socket/mod.ts";
import { text } from "../support/bytes.ts";

export const ALL = ["PIPELINING", "SIZE 100000000", "8BITMIME", "SMTPUTF8"];

/** A sender and a recipient. */
export const envelope = { from: "a@h.test", rcpt: "b@h.test" };

/** A rule for `script` that closes the connection. */
export const hangUp = (_, client) => (client.close(), null);

/**
 * Starts a server. `script` replaces its answer to a verb, to "greeting" or to the
 * final ".": with a reply, or a function of the line and the socket that gives a
 * reply, `null` for silence, or `undefined` for the usual one.
 */
export async function smtpServer(
  { extensions = [], script = {}, keys, implicit = false } = {},
) {
  const commands = [];
  /** The commands that came without TLS. */
  const inClear = [];
  /** Each whole message as it was on the wire, with its last dot. */
  const messages = [];
  const clients = [];
  const sessions = [];
  const connected = deferred();

  async function converse(client) {
    const startTls = () =>
      client.starttls({ server: true, cert: keys.cert, key: keys.key });
    async function answer(verb, line, usual) {
      const rule = script[verb];
      const given = typeof rule === "function"
        ? await rule(line, client)
        : rule;
      const reply = given === undefined ? usual : given;
      if (reply !== null) await client.send(`${reply}\r\n`);
      return reply ?? "";
    }
    await client.setoption("tcp-nodelay", true);
    if (implicit) await startTls();
    await answer("greeting", "", "220 h.test ready");
    for await (const line of client.lines()) {
      commands.push(line);
      if (!client.tls) inClear.push(line);
      const verb = line.split(" ")[0];
      const offered = [
        "h.test",
        ...extensions,
        ...keys && !client.tls ? ["STARTTLS"] : [],
      ];
      const reply = await answer(
        verb,
        line,
        {
          EHLO: offered.map((line, index) =>
            `250${index < offered.length - 1 ? "-" : " "}${line}`
          ).join("\r\n"),
          STARTTLS: "220 go on",
          AUTH: "235 welcome",
          DATA: "354 go on",
          QUIT: "221 bye",
        }[verb] ?? "250 ok",
      );
      if (verb === "STARTTLS" && reply.startsWith("220")) await startTls();
      if (verb === "DATA" && reply.startsWith("354")) {
        const data = await client.receiveuntil("\r\n.\r\n", {
          prefix: "\r\n",
          limit: Infinity,
        });
        messages.push(`${text(data)}\r\n.\r\n`.slice(2));
        await answer(".", "", "250 queued");
      }
    }
  }

  const server = await bind("127.0.0.1", 0, (client) => {
    clients.push(client);
    const session = converse(client).catch((error) => {
      if (!(error instanceof SocketError)) throw error;
    }).finally(() => client.close({ linger: 0 }));
    sessions.push(session);
    connected.resolve();
    return session;
  });
  const { port } = server.getsockname();
  return {
    /** The options that reach this server. */
    at: {
      server: "127.0.0.1",
      port,
      ...keys && { tls: { caCerts: keys.caCerts } },
    },
    commands,
    inClear,
    messages,
    clients,
    verbs: () => commands.map((line) => line.split(" ")[0]),
    /** Waits until a client has come, and every client has gone. */
    left: () => connected.promise.then(() => Promise.all(sessions)),
    async close() {
      server.close();
      for (const client of clients) client.close({ linger: 0 });
      await Promise.all(sessions);
    },
    [Symbol.asyncDispose]() {
      return this.close();
    },
  };
}

/** Waits until a mailer says that it is closed, for which it has no event. */
export async function untilClosed(mailer) {
  for (let tries = 0; !mailer.closed; tries++) {
    if (tries === 4000) throw new Error("The mailer stays open");
    await sleep(0.005);
  }
}

/** A source that gives `chunks`, throws any error among them, and then ends or `stalls`. */
export function watched(chunks, { stalls = false } = {}) {
  const rest = [...chunks];
  const stalled = deferred();
  const state = { reads: 0, cancelled: false, stalled: stalled.promise };
  state.source = new ReadableStream({
    pull(controller) {
      state.reads++;
      const next = rest.shift();
      if (next instanceof Error) throw next;
      if (next !== undefined) {
        controller.enqueue(new TextEncoder().encode(next));
      } else if (stalls) stalled.resolve();
      else controller.close();
    },
    cancel: () => void (state.cancelled = true),
  }, { highWaterMark: 0 });
  return state;
}
