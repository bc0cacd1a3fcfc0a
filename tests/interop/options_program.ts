// Sets each option on each kind of socket, and holds the socket open while options_kernel.py reads it.
import process from "node:process";
import { createInterface } from "node:readline";
import * as socket from "../../socket/mod.ts";
import { makeCertificates } from "../support/certificates.ts";
import "./prefer_driver.ts";

const flag = [true, false];
const COMMON = {
  "reuseaddr": flag,
  "reuseport": flag,
  "ipv6-v6only": flag,
  "recv-buffer-size": [20_000],
  "send-buffer-size": [30_000],
};
const STREAM = {
  ...COMMON,
  "keepalive": flag,
  "linger": [{ on: true, timeout: 0 }, { on: true, timeout: 3 }, {
    on: false,
    timeout: 0,
  }],
  "tcp-nodelay": flag,
  "tcp-keepidle": [50],
  "tcp-keepcnt": [4],
  "tcp-keepintvl": [7],
  "tcp-defer-accept": [1, 0],
  "tcp-fastopen": [5, 0],
  "tcp-fastopen-connect": flag,
};
const DATAGRAM = {
  ...COMMON,
  "dontroute": flag,
  "broadcast": flag,
  "ip-multicast-loop": flag,
  "ip-multicast-ttl": [0, 1, 9],
};
const INTERFACES = [
  "*",
  "127.0.0.1",
  "198.51.100.1",
  "203.0.113.9",
  "1",
  "4",
  "99",
  "lo",
  "b0",
  "none",
];

function datagramOptions(host) {
  const multiaddr = host.includes(":") ? "ff02::5eed" : "239.255.94.237";
  const memberships = INTERFACES.map((where) => ({
    multiaddr,
    interface: where,
  }));
  return {
    ...DATAGRAM,
    "ip-multicast-if": INTERFACES,
    "ip-add-membership": memberships,
    "ip-drop-membership": memberships,
  };
}

const certificates = await makeCertificates();
const loopback = (host) => host.includes(":") ? "::1" : "127.0.0.1";
const portOf = (it) => it.getsockname().port;

async function listen(it, host) {
  await it.bind(host, 0);
  return await it.listen();
}

/** Connects, and sends a byte, for which Fast Open and a deferred accept wait. */
async function call(client, server, host) {
  await client.connect(loopback(host), portOf(server));
  await client.send("x");
}

async function connected(it, host, keep) {
  const server = keep(await socket.bind(host, 0));
  await call(it, server, host);
  return { subject: it, far: keep(await server.accept()) };
}

/** Each opens `it`, calls `opened` with the socket that takes a late option, and gives the socket to be read. */
const ROLES = {
  async "listener"(it, host, _, opened) {
    await opened(await listen(it, host));
    return { subject: it };
  },
  async "listener's client"(it, host, keep, opened) {
    await opened(await listen(it, host));
    const far = keep(socket.tcp());
    await call(far, it, host);
    return { subject: keep(await it.accept()), far };
  },
  async "listener's waiting client"(it, host, keep, opened) {
    const far = keep(socket.tcp());
    await call(far, await listen(it, host), host);
    await socket.select([it], null, 20);
    await opened(it);
    return { subject: keep(await it.accept()), far };
  },
  async "accepted client"(it, host, keep, opened) {
    const ends = await ROLES["listener's client"](it, host, keep, () => {});
    await opened(ends.subject);
    return ends;
  },
  async "client"(it, host, keep, opened) {
    const ends = await connected(it, host, keep);
    await opened(it);
    return ends;
  },
  async "bound client"(it, host, keep, opened) {
    await it.bind(host, 0);
    return await ROLES.client(it, host, keep, opened);
  },
  async "TLS client"(it, host, keep, opened) {
    const { caCerts, ...keys } = certificates;
    const server = keep(await socket.serve({ host, port: 0, tls: keys }));
    await it.connect(loopback(host), portOf(server));
    const [far] = await Promise.all([
      server.accept(),
      it.starttls({ caCerts, hostname: "localhost" }),
    ]);
    keep(far);
    await it.send("x");
    await opened(it);
    return { subject: it, far };
  },
  async "accepted TLS client"(it, host, keep, opened) {
    const { far } = await ROLES["TLS client"](it, host, keep, () => {});
    await opened(far);
    return { subject: far, far: it };
  },
  async "datagram"(it, host, _, opened) {
    await it.setsockname(host, 0);
    await opened(it);
    return { subject: it };
  },
};

const input = createInterface({ input: process.stdin });
const answers = input[Symbol.asyncIterator]();

async function report(facts) {
  console.log(JSON.stringify(facts));
  await answers.next();
}

/** What getoption says of every option that it knows. */
function told(it, names) {
  return Object.fromEntries(names.flatMap((name) => {
    try {
      return [[name, it.getoption(name)]];
    } catch (error) {
      if (error.code === "unsupported") return [];
      throw error;
    }
  }));
}

async function set(it, name, value) {
  // The runtimes pass on the idle time only with keepalive, and only a group that was joined can be left.
  if (name === "tcp-keepidle") await it.setoption("keepalive", true);
  if (name === "ip-drop-membership") {
    await it.setoption("ip-add-membership", value);
  }
  await it.setoption(name, value);
}

async function attempt(trial, names) {
  const { role, host, early, name, value } = trial;
  const kept = [];
  const keep = (it) => (kept.push(it), it);
  const it = keep(role === "datagram" ? socket.udp() : socket.tcp());
  try {
    if (early) await set(it, name, value);
    const { subject, far } = await ROLES[role](
      it,
      host,
      keep,
      (open) => early || set(open, name, value),
    );
    const { port, family } = subject.getsockname();
    await report({
      ...trial,
      port,
      family,
      peerPort: far && portOf(far),
      told: told(subject, names),
    });
    // TLS has ended cleanly before the kernel resets the connection.
    if (name === "linger" && far && !role.includes("TLS")) {
      await (subject === it ? far : subject).receive(
        1,
      );
      subject.close();
      await report({
        ...trial,
        end: await far.receive("*a").then(() => "clean", (error) => error.code),
      });
    }
  } catch (error) {
    await report({
      ...trial,
      refused: error.code ?? String(error),
      message: error.message,
    });
  } finally {
    for (const it of kept) it.close({ linger: 0 });
  }
}

const only = process.argv[3];
for (const role of Object.keys(ROLES)) {
  for (
    const host of role.includes("TLS")
      ? ["127.0.0.1"]
      : ["127.0.0.1", "::1", "::"]
  ) {
    const options = role === "datagram" ? datagramOptions(host) : STREAM;
    const names = Object.keys(options).filter((name) =>
      !name.endsWith("membership")
    );
    for (const [name, values] of Object.entries(options)) {
      if (only && name !== only) continue;
      for (const value of values) {
        for (const early of /accepted|waiting/.test(role) ? [false] : flag) {
          await attempt({ role, host, early, name, value }, names);
        }
      }
    }
  }
}
input.close();
