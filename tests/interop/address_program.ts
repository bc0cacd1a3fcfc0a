// Prints what comes of addresses that span two families, or that belong to one link.
import process from "node:process";
import * as socket from "../../socket/mod.ts";
import "./prefer_driver.ts";

const wait = { timeout: 20 };
const portOf = (it) => it.getsockname().port;

/** The two ends of a connection as each sees the other, once a line has gone through. */
async function call(server, host) {
  using client = await socket.connect({ host, port: portOf(server), ...wait });
  using peer = await server.accept(wait);
  await peer.send("hello\n");
  await client.receive("*l", wait);
  return {
    client: peer.getpeername().address,
    server: client.getpeername().address,
    local: peer.getsockname().address,
  };
}

/** The sender of a datagram as a server sees it, once the reply has arrived. */
async function ask(server, host) {
  using client = socket.udp();
  await client.sendto("question", host, portOf(server));
  const { address, port } = await server.receivefrom(wait);
  await server.sendto("answer", address, port);
  await client.receive(wait);
  return address;
}

async function families() {
  const results = {};
  for (const how of ["by default", "on request"]) {
    using tcp = how === "by default" ? socket.tcp() : socket.tcp6();
    using udp = how === "by default" ? socket.udp() : socket.udp6();
    if (how === "on request") {
      for (const it of [tcp, udp]) await it.setoption("ipv6-v6only", false);
    }
    await tcp.bind("::", 0);
    await tcp.listen();
    await udp.setsockname("::", 0);
    const seen = results[how] = [
      tcp.getoption("ipv6-v6only"),
      udp.getoption("ipv6-v6only"),
    ];
    for (const host of ["127.0.0.1", "::1", "127.0.0.1"]) {
      seen.push(
        (await call(tcp, host)).client.replace("::ffff:", ""),
        await ask(udp, host),
      );
    }
    await call(tcp, "::ffff:127.0.0.1");
    using four = await socket.serve({
      protocol: "udp",
      host: "127.0.0.1",
      port: 0,
    });
    await udp.setpeername("::ffff:127.0.0.1", portOf(four));
    await udp.send("connected");
    await four.sendto(
      "answer",
      "127.0.0.1",
      (await four.receivefrom(wait)).port,
    );
    await udp.receive(wait);
  }
  using six = await socket.serve({ host: "::", port: 0, family: "inet6" });
  const accepted = six.accept(wait);
  await socket.connect("127.0.0.1", portOf(six)).then(async (client) => {
    await client.receive("*a", wait).catch((error) =>
      error.code === "reset" || Promise.reject(error)
    );
    client.close();
  }, (error) => error.code === "refused" || Promise.reject(error));
  using _client = await socket.connect("::1", portOf(six));
  using peer = await accepted;
  return { ...results, only: peer.getpeername().address };
}

async function zones() {
  const results = {};
  for (const host of ["::", "fe80::b1%b1"]) {
    using tcp = await socket.serve({ host, port: 0 });
    using udp = await socket.serve({ protocol: "udp", host, port: 0 });
    results[host] = {
      bound: [tcp, udp].map((it) => it.getsockname().address),
      ...await call(tcp, "fe80::b1%b0"),
      sender: await ask(udp, "fe80::b1%b0"),
    };
    // The index of b0 does as well as its name, and a zone that doesn't exist reaches nobody.
    await call(tcp, "fe80::b1%4");
    await ask(udp, "fe80::b1%4");
    using stray = socket.udp();
    results[host].unknown = (await Promise.allSettled([
      call(tcp, "fe80::b1%none"),
      stray.sendto("lost", "fe80::b1%none", portOf(udp)),
    ])).map(({ status }) => status);
  }
  return results;
}

async function oneLink() {
  using udp = await socket.serve({ protocol: "udp", host: "::", port: 0 });
  return await ask(udp, "fe80::b1%b1");
}

console.log(
  JSON.stringify(await { families, zones, oneLink }[process.argv[3]]()),
);
