// Every way to start TLS, each against every chain of the table.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { beep, ftp, http, smtp, socket } from "../../mod.ts";
import { text } from "../support/bytes.ts";
import { arrived, fails, host, onDeno } from "../support/sockets.ts";
import { HOSTNAME, makeChains } from "./chains.ts";

const timeout = 30;
const SERVERS = makeChains("server"), CLIENTS = makeChains("client");
const pairOf = ({ cert, key }) => ({ cert, key });
const identity = pairOf(CLIENTS[0]), keys = pairOf(SERVERS[0]);

async function greeted(port, tls, options) {
  using client = await socket.connect({ host, port, tls, timeout, ...options });
  assertEquals(await client.receive(), "hello");
}

const upgraded = (before) => async (port, tls) => {
  using client = await socket.connect(host, port);
  await client.send("STARTTLS\r\n");
  await client.receive();
  await before(client);
  await client.starttls({ ...tls, timeout });
  assertEquals(await client.receive(), "hello");
};

const fetched = (options) => async (port, tls) => {
  const response = await http.get({
    url: `https://${host}:${port}/`,
    tls,
    timeout,
    ...options?.(port),
  });
  assertEquals(response.text(), "hello");
};

const downloaded = (security) => async (port, tls) =>
  assertEquals(
    text(
      await ftp.get({ url: `ftp://${host}:${port}/f`, security, tls, timeout }),
    ),
    "hello",
  );

const mailed = (security) => async (port, tls) =>
  await (await smtp.open({ server: host, port, security, tls, timeout }))
    .close();

const TLS12 = { maxVersion: "TLSv1.2" };
const withSession = (port, tls) => greeted(port, { ...tls, session: {} });

/** `native` marks the ways in which Deno's own client runs the handshake. */
const AS_CLIENT = {
  "connect()": { native: true, run: greeted },
  "connect() over TLS 1.2": { native: true, options: TLS12, run: greeted },
  "connect() from a local address": {
    run: (port, tls) => greeted(port, tls, { localAddress: host }),
  },
  "connect() with a session": { run: withSession },
  "connect() with a session over TLS 1.2": { options: TLS12, run: withSession },
  "connect() with a certificate": {
    run: (port, tls) => greeted(port, { ...tls, ...identity }),
  },
  "starttls()": { native: true, upgrades: true, run: upgraded(() => {}) },
  "starttls() after a timeout": {
    upgrades: true,
    run: upgraded((client) =>
      fails("timeout", client.receive("*l", { timeout: 0 }))
    ),
  },
  "starttls() after select()": {
    upgrades: true,
    run: upgraded((client) => socket.select([client], null, 0)),
  },
  "http.get()": { native: true, protocol: "http", run: fetched() },
  "http.get() through a proxy": {
    native: true,
    protocol: "http",
    upgrades: true,
    run: fetched((port) => ({ proxy: `http://${host}:${port}` })),
  },
  "explicit FTPS": {
    protocol: "ftp",
    upgrades: true,
    run: downloaded("starttls"),
  },
  "implicit FTPS": { protocol: "ftp", run: downloaded("tls") },
  "an FTPS data connection": {
    protocol: "ftp",
    data: true,
    resumes: true,
    run: downloaded("tls"),
  },
  "an FTPS data connection of a client with a certificate": {
    protocol: "ftp",
    data: true,
    run: (port, tls) => downloaded("tls")(port, { ...tls, ...identity }),
  },
  "SMTP with STARTTLS": {
    native: true,
    protocol: "smtp",
    upgrades: true,
    run: mailed("starttls"),
  },
  "SMTP over TLS": { native: true, protocol: "smtp", run: mailed("tls") },
  "beep.open()": {
    native: true,
    protocol: "beep",
    upgrades: true,
    run: async (port, tls) =>
      await (await beep.open({ host, port, tls, timeout })).close(),
  },
};

async function hook(client) {
  await client.send("hello\r\n").catch(() => {});
  client.close();
}

const served = (more) => (tls, onError) =>
  socket.serve({ host, port: 0, tls: { ...tls, ...more }, hook, onError });
const upgrading = (before) => (tls, onError) =>
  socket.serve({
    host,
    port: 0,
    onError,
    async hook(client) {
      await before(client);
      await client.starttls({ ...tls, server: true, timeout });
      await hook(client);
    },
  });

const AS_SERVER = {
  "serve()": { start: served() },
  "serve() over TLS 1.2": { options: TLS12, start: served() },
  "serve() with optional certificates": {
    start: served({ requireClientCert: false }),
  },
  "serve() under another name": {
    options: { servername: HOSTNAME },
    start: served({ sni: { [HOSTNAME]: keys } }),
  },
  "starttls() as a server": { start: upgrading(() => {}) },
  "starttls() as a server, after select()": { start: upgrading(arrived) },
  "beep.serve()": {
    protocol: "beep",
    start: (tls) => beep.serve({ host, port: 0, tls }),
  },
};

/** Gives each chain to `attempt`, which says whether it was accepted, or `undefined` if the peer can't show it. */
async function judge(peer, chains, attempt) {
  const wrong = [];
  let shown = 0;
  for (const chain of chains) {
    try {
      const accepted = await attempt(chain);
      if (accepted === undefined && chain.verdict !== "good") continue;
      shown++;
      if (chain.verdict === (accepted ? "bad" : "good")) wrong.push(chain.name);
    } catch (error) {
      wrong.push(`${chain.name}: ${error}`);
    } finally {
      await peer.reset();
    }
  }
  assertEquals(wrong, []);
  assert(shown > chains.length * 0.6, `The peer showed only ${shown} chains`);
}

/** Registers the tests. `openPeer` gives a disposable object with the methods of `Peer`. */
export function testEveryWay(
  openPeer,
  against,
  { sharesTickets = false } = {},
) {
  const unable = () => undefined;

  for (const [name, way] of Object.entries(AS_CLIENT)) {
    // Such a peer resumes the control connection's session, and never shows the other chain.
    if (way.resumes && sharesTickets) continue;
    it(`${name} trusts the good chains of ${against}, and no bad one`, async () => {
      await using peer = await openPeer();
      const { protocol = "line", upgrades, options, data, native } = way;
      // Deno's own client shows nobody the intermediates. docs/tls.md names this limit.
      const chains = SERVERS.filter(({ hidden }) =>
        !(hidden && native && onDeno)
      )
        .filter(({ verdict, hostname }) =>
          !data || verdict === "bad" && hostname === HOSTNAME
        );
      await judge(peer, chains, async (chain) => {
        const { hostname } = chain;
        const caCerts = [...chain.caCerts, ...data ? SERVERS[0].caCerts : []];
        const port = await (async () =>
          await peer.serve({
            protocol,
            upgrades,
            options,
            chain: data ? keys : chain,
            dataChain: chain,
          }))().catch(unable);
        return port &&
          await way.run(port, { hostname, caCerts }).then(
            () => true,
            (error) => {
              // The peer itself gave up the handshake, before it showed the chain.
              if (data && error.code === 425) return undefined;
              if (error.code !== "tls") {
                throw error;
              }
              if (chain.verdict === "good") {
                throw error;
              }
              return false;
            },
          );
      });
    });
  }

  for (
    const [name, { start, protocol, options }] of Object.entries(AS_SERVER)
  ) {
    it(`${name} admits the good chains of ${against}, and no bad one`, async () => {
      await using peer = await openPeer();
      await judge(peer, CLIENTS, async (chain) => {
        const server = await start(
          { ...keys, caCerts: chain.caCerts },
          () => {},
        );
        try {
          const port = server.port ?? server.getsockname().port;
          const times = await peer.visit({ port, protocol, options, chain })
            .catch(unable);
          if (times === 1) {
            throw new Error("a resumed session changed the verdict");
          }
          return times === undefined ? undefined : times > 0;
        } finally {
          await server.close();
        }
      });
    });
  }
}
