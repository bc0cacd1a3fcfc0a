// What Linux itself says: options as `ss` and `strace` see them, and names in a namespace with only loopback.
import { assertEquals, assertMatch } from "@std/assert";
import { it } from "@std/testing/bdd";
import { denoArgs, MOD, run, runScript, tempDir } from "../support/child.ts";

const HEAD = `import { socket } from "${MOD}"; const host = "127.0.0.1";`;

for (const flags of [["--allow-net", "--allow-run=ss"], ["-A"]]) {
  it(`ss shows the backlog and the keepalive time, with ${flags.join(" ")}`, async () => {
    const output = await runScript(
      `${HEAD}
      using server = await socket.bind(host, 0, 37);
      const { port } = server.getsockname();
      using client = socket.tcp();
      await client.setoption("tcp-keepidle", 50);
      await client.setoption("keepalive", true);
      await client.connect(host, port);
      for (const args of [["-Hltn", "sport", "=", port], ["-Htno", "dport", "=", port]]) {
        await new Deno.Command("ss", { args: args.map(String) }).spawn().status;
      }`,
      flags,
    );
    assertMatch(output, /^LISTEN +\d +37 .*\nESTAB .*timer:\(keepalive,[45]\d/);
  });
}

async function traced(script, flags) {
  await using dir = await tempDir();
  const log = `${dir.path}/log`;
  await run("strace", [
    "-f",
    "-o",
    log,
    "-e",
    "trace=setsockopt,bind,connect",
    Deno.execPath(),
    ...denoArgs(flags),
  ], { input: HEAD + script });
  return await Deno.readTextFile(log);
}

it("without FFI, each option that is accepted reaches the kernel", async () => {
  for (const flags of [["--allow-net"], ["--allow-net", "--unstable-net"]]) {
    const log = await traced(
      `using server = await socket.serve({ host, port: 0, tcpNodelay: true });
      using client = await socket.connect(host, server.getsockname().port);
      using peer = await server.accept();
      await client.setoption("keepalive", true);
      using shared = socket.tcp();
      await shared.setoption("reuseport", true);
      await shared.bind(host, 0);
      using udp = socket.udp();
      await udp.setoption("reuseaddr", true);
      await udp.setsockname(host, 0);
      await udp.setoption("ip-multicast-ttl", 7);
      await udp.setoption("ip-multicast-loop", false);`,
      flags,
    );
    for (
      const call of [
        /TCP_NODELAY, \[1\]/,
        /SO_KEEPALIVE, \[1\]/,
        /SO_REUSEPORT, \[1\]/,
        /IP_MULTICAST_TTL, \[7\]/,
        /IP_MULTICAST_LOOP, \[0\]/,
      ]
    ) {
      assertMatch(log, call);
    }
  }
});

it("with FFI, options that must come first are set before bind and connect", async () => {
  const log = await traced(
    `using server = await socket.bind(host, 0);
    using client = socket.tcp();
    await client.setoption("recv-buffer-size", 12345);
    await client.setoption("tcp-fastopen-connect", true);
    await client.connect(host, server.getsockname().port);
    using six = socket.tcp6();
    await six.bind("*", 0);
    using udp = socket.udp();
    await udp.setoption("dontroute", true);
    await udp.setsockname(host, 0);`,
    ["-A"],
  );
  assertMatch(
    log,
    /SO_RCVBUF, \[12345\].*\n.*TCP_FASTOPEN_CONNECT, \[1\].*\n.*connect\(/,
  );
  assertMatch(log, /IPV6_V6ONLY, \[1\].*\n.*bind\(/);
  assertMatch(log, /SO_DONTROUTE, \[1\]/);
});

/** Runs a script with its own hosts file, and a name server on its own loopback. */
async function inNamespace(script) {
  await using dir = await tempDir();
  await Deno.writeTextFile(
    `${dir.path}/hosts`,
    "::1 both.test\n127.0.0.1 both.test\n127.0.0.5 only.test nick.test\n127.0.0.6 two.test\n127.0.0.7 two.test\n",
  );
  await Deno.writeTextFile(
    `${dir.path}/resolv.conf`,
    "nameserver 127.0.0.1\noptions timeout:2 attempts:1\n",
  );
  const setup =
    'ip link set lo up && mount --bind hosts /etc/hosts && mount --bind resolv.conf /etc/resolv.conf && exec "$@"';
  const args = [
    "--map-root-user",
    "--mount",
    "--net",
    "sh",
    "-c",
    setup,
    "sh",
    Deno.execPath(),
    ...denoArgs(["--allow-net"]),
  ];
  return await run("unshare", args, {
    cwd: dir.path,
    input: HEAD + script,
    env: { RESOLV_MULTI: "on" },
  });
}

it("a name in the hosts file resolves both ways, and each of its addresses is tried", async () => {
  const output = await inNamespace(`
    console.log(JSON.stringify(await socket.dns.tohostname("nick.test")), (await socket.dns.toip("both.test")).ip.join());
    for (const address of ["::1", host]) {
      using server = await socket.bind(address, 0);
      using client = await socket.connect("both.test", server.getsockname().port);
      console.log(client.getpeername().address);
    }
    // The first address takes no more clients, and so says nothing.
    using deaf = await socket.bind("127.0.0.6", 0, 0);
    const { port } = deaf.getsockname();
    using filler = await socket.connect("127.0.0.6", port);
    using open = await socket.bind("127.0.0.7", port);
    for (const family of [undefined, "inet"]) {
      using client = await socket.connect({ host: "two.test", port, family, timeout: 20 });
      console.log(client.getpeername().address);
    }`);
  assertEquals(output.split("\n"), [
    '{"name":"only.test","alias":["nick.test"],"ip":["127.0.0.5"]} 127.0.0.1,::1',
    ...["::1", "127.0.0.1", "127.0.0.7", "127.0.0.7", ""],
  ]);
});

it("a name server that never answers is inside the call's timeout", async () => {
  const output = await inNamespace(`
    using silent = await socket.serve({ protocol: "udp", host, port: 53 });
    const options = { host: "slow.test", port: 80, timeout: 0.05 };
    const calls = [socket.connect(options), socket.connect({ ...options, family: "inet" }), socket.dns.toip("slow.test", { timeout: 0.05 })];
    for (const { reason } of await Promise.allSettled(calls)) console.log(reason.code);`);
  assertEquals(output, "timeout\n".repeat(3));
});
