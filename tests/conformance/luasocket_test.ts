// Calls that LuaSocket's manuals and its own tests make.
import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import * as mime from "../../mime/mod.ts";
import * as socket from "../../socket/mod.ts";
import * as url from "../../url/mod.ts";
import { bytes, text } from "../support/bytes.ts";
import { arrived, fails, host, pair } from "../support/sockets.ts";

it("settimeout() takes the long names of its modes", () => {
  for (using master of [socket.tcp(), socket.udp()]) {
    master.settimeout(1, "total");
    master.settimeout(2, "block");
    assertEquals(master.gettimeout(), { block: 2, total: 1 });
  }
});

it("a TCP master has setsockname() and setpeername(), and takes the port of a parsed URL", async () => {
  using master = socket.tcp();
  await master.setsockname(host, "0");
  const server = await master.listen();
  const { port } = url.parse(`tcp://${host}:${server.getsockname().port}/`);
  using client = socket.tcp();
  assertStrictEquals(await client.setpeername(host, port), client);
  using other = await socket.connect(host, port, host, "0");
  for (const end of [client, other]) {
    assertEquals(end.getpeername(), server.getsockname());
  }
  await fails("in-use", socket.bind(host, port));
});

it("getfamily() gives LuaSocket's names, which follow the address", async () => {
  const unopened = [
    socket.tcp4,
    socket.tcp6,
    socket.udp,
    socket.udp6,
    socket.unix.stream,
  ];
  assertEquals(unopened.map((make) => make().getfamily()), [
    "inet4",
    "inet6",
    "inet4",
    "inet6",
    "unix",
  ]);
  using server = await socket.bind("::1", 0);
  using client = await socket.connect("::1", server.getsockname().port);
  assertEquals([server.getfamily(), client.getfamily()], ["inet6", "inet6"]);
});

it("a UDP socket is dirty while it holds a datagram", async () => {
  using udp = await socket.serve({ protocol: "udp", host, port: 0 });
  const before = udp.dirty();
  await udp.sendto("a", host, udp.getsockname().port);
  await arrived(udp);
  const during = udp.dirty();
  await udp.receive();
  assertEquals([before, during, udp.dirty()], [false, true, false]);
});

it("select() takes more sockets than LuaSocket's, and _SETSIZE says so", async () => {
  const sockets = Array.from({ length: 1100 }, () => socket.udp4());
  assert(sockets.length < socket._SETSIZE);
  assertEquals((await socket.select(null, sockets, 0)).writable.length, 1100);
});

it("send() stops at the end of its data, however far its `end` is", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  assertEquals(await client.send("abc", 1, 100), 3);
  assertEquals(await client.send("de", 0, Infinity), 2);
  client.close();
  assertEquals(text(await peer.receive("*a")), "bcde");
});

it("a receive that needs no byte fails too once the socket is closed", async () => {
  for (const end of ["close", "shutdown"]) {
    using ends = await pair();
    const { client } = ends;
    await client[end]();
    await fails("closed", client.receive(0));
    await fails("closed", client.receiveinto(new Uint8Array()));
    const { partial } = await fails("closed", client.receive(2, "ab"));
    assertEquals(text(partial), "ab");
  }
});

it("setfd(_SOCKETINVALID) leaves an unopened socket so, and is refused on an open one", async () => {
  for (using unopened of [socket.tcp(), socket.udp()]) {
    await unopened.setfd(socket._SOCKETINVALID);
    assertEquals(unopened.getfd(), socket._SOCKETINVALID);
    await assertRejects(() => unopened.setfd(-2), RangeError, "fd");
  }
  using ends = await pair();
  await fails("unsupported", ends.client.setfd(socket._SOCKETINVALID));
  await ends.client.send("still open\n");
  assertEquals(await ends.peer.receive(), "still open");
});

it("the low-level codecs take null as a first context", () => {
  const none = bytes("");
  for (const codec of [mime.b64, mime.unb64, mime.qp, mime.unqp]) {
    assertEquals(codec(null, null), [none, none]);
    assertEquals(codec(null, "YWJj"), codec("", "YWJj"));
  }
});
