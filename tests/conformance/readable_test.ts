// What a web stream over a socket leaves behind when its reader goes.
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as socket from "../../socket/mod.ts";
import { bytes, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { arrived, fails, pair } from "../support/sockets.ts";

/** Lets a read that was asked for reach the socket. */
const turn = () => socket.select(null, null, 0);

/** Reads to the end. Bun's `Response` takes no stream that has been read from. */
async function rest(stream) {
  let all = "";
  for await (const chunk of stream) all += text(chunk);
  return all;
}

async function abandon(stream, options) {
  const reader = stream.getReader(options);
  const reading = reader.read(options && new Uint8Array(64));
  await turn();
  reader.releaseLock();
  await assertRejects(() => reading);
}

/** Each leaves a read pending, and goes. */
const DEPARTURES = {
  async "an aborted pipe"(stream) {
    const stop = new AbortController();
    const piping = stream.pipeTo(new WritableStream(), {
      signal: stop.signal,
      preventCancel: true,
    });
    await turn();
    stop.abort();
    await assertRejects(() => piping);
  },
  async "a pipe whose sink has failed"(stream) {
    let controller;
    const sink = new WritableStream({ start: (given) => controller = given });
    const piping = stream.pipeTo(sink, { preventCancel: true });
    await turn();
    controller.error(new Error("full"));
    await assertRejects(() => piping, Error, "full");
  },
  async "a transform whose output is cancelled"(stream) {
    const output = stream.pipeThrough(new TransformStream(), {
      preventCancel: true,
    });
    await turn();
    await output.cancel();
    await turn();
  },
  "a released reader": abandon,
  async "a released reader, and one that doesn't read"(stream) {
    await abandon(stream);
    stream.getReader();
  },
};

for (const [name, leave] of Object.entries(DEPARTURES)) {
  it(`bytes that come after ${name} reach the next receive`, async () => {
    for (const mode of ["readable", "until-closed", "http-chunked"]) {
      using ends = await pair({ tcpNodelay: true });
      const { client, peer } = ends;
      await leave(
        mode === "readable" ? client.readable : socket.source(mode, client),
      );
      await peer.send("1\n");
      await arrived(client);
      await peer.send("two\n");
      assertEquals([await client.receive(), await client.receive()], [
        "1",
        "two",
      ]);
    }
  });
}

it("a pipe that waits for its sink to abort takes nothing meanwhile", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const stop = new AbortController();
  const sink = new WritableStream({
    abort: () => peer.send("one\n").then(() => arrived(client)),
  });
  const piping = client.readable.pipeTo(sink, {
    signal: stop.signal,
    preventCancel: true,
  });
  await turn();
  stop.abort();
  await assertRejects(() => piping);
  assertEquals(await client.receive("*l", { timeout: 0 }), "one");
});

it("a reader that was made by its constructor strands nothing either", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  await abandon({
    getReader: () => new ReadableStreamDefaultReader(client.readable),
  });
  await peer.send("one\n");
  assertEquals(await client.receive(), "one");
});

it("a stream that was left goes on where the socket is, for either kind of reader", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const stream = client.readable;
  await abandon(stream, { mode: "byob" });
  await peer.send("mine\nabcdef");
  peer.close();
  assertEquals(await client.receive(), "mine");
  const reader = stream.getReader({ mode: "byob" });
  assertEquals((await reader.read(new Uint8Array(2))).value, bytes("ab"));
  reader.releaseLock();
  assertEquals(text(await client.receive(1)), "c");
  assertEquals(await rest(stream), "def");
});

it("a BYOB reader takes whole elements, and its reads are served in order", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const reader = client.readable.getReader({ mode: "byob" });
  const reads = [new Uint8Array(1), new Uint16Array(8)]
    .map((view) => reader.read(view));
  await peer.send("abcdef");
  const chunks = (await Promise.all(reads)).map(({ value }) => text(value));
  assertEquals([...chunks, text(await client.receiveany())], [
    "a",
    "bcde",
    "f",
  ]);
  await peer.send("g");
  peer.close();
  const error = await fails(
    "other",
    reader.read(new Uint16Array(1)),
    "element",
  );
  assertEquals(text(error.partial), "g");
});

it("TLS can start after a reader has gone", async () => {
  const { caCerts, ...keys } = await makeCertificates();
  using ends = await pair();
  const { client, peer } = ends;
  await Promise.all([abandon(client.readable), abandon(peer.readable)]);
  await Promise.all([
    client.starttls({ caCerts }),
    peer.starttls({ ...keys, server: true }),
  ]);
  await peer.send("secret");
  await peer.shutdown("send");
  assertEquals(await rest(client.readable), "secret");
});

it("a pipe that can't start leaves the present reader alone", async () => {
  using ends = await pair();
  const { client, peer } = ends;
  const reading = client.readable.getReader().read();
  await turn();
  await assertRejects(
    () => client.readable.pipeTo(new WritableStream()),
    TypeError,
  );
  assertThrows(
    () => client.readable.pipeThrough(new TransformStream()),
    TypeError,
  );
  await peer.send("a");
  assertEquals((await reading).value, bytes("a"));
});
