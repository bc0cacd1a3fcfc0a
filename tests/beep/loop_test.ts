import { assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as beep from "../../beep/mod.ts";
import * as loop from "../../socket/loop/mod.ts";
import { bind, connect, SocketError } from "../../socket/mod.ts";
import { join, noise } from "../support/bytes.ts";
import { host } from "./loopback.ts";
import { ECHO } from "./wire.ts";

const portOf = (server) => server.getsockname().port;

function onMsg(frame) {
  frame.core.sendRpy(
    frame.channelno,
    frame.messageno,
    frame.payload,
    frame.more,
  );
  frame.destroy();
}

it("listen() and connect() share the loop with the user's own sockets", async () => {
  const [events, received] = [[], []];
  using server = await beep.listen(
    {
      profiles: [ECHO],
      onMsg,
      onAccept: (client) => void events.push(client.getpeername().address),
      onClosed: () => server.close(),
    },
    0,
    host,
  );
  using own = await bind(host, 0);
  using _ = await connect(host, portOf(own));
  let core;
  const client = await beep.connect(
    {
      onConnected(connected) {
        core = connected;
        loop.receive(own, async () => {
          (await own.accept()).close();
          loop.receive(own);
          core.start(ECHO);
        });
      },
      onStarted: (_, chno) => core.sendMsg(chno, noise(100_000)),
      onRpy(frame) {
        received.push(frame.payload);
        frame.destroy();
        if (!frame.more) core.close();
      },
      onClosed: (_, chno) => events.push(chno),
    },
    portOf(server),
    host,
  );
  await loop.start();
  assertEquals([events, client.closed], [[host, 0], true]);
  assertEquals(join(received), noise(100_000));
});

it("onAccept may turn a client away, and a listener may refuse with an error", async () => {
  const own = loop.create();
  const events = [];
  let accepted = 0;
  using server = await beep.listen(
    {
      loop: own,
      error: { ecode: 421, emsg: "closed today" },
      onAccept: () => ++accepted > 1,
    },
    0,
    host,
  );
  const dial = () =>
    beep.connect(
      {
        loop: own,
        onFatal: (error) => (events.push(error.name), dial()),
        onConnectErr: (...reason) => (events.push(reason), server.close()),
      },
      portOf(server),
      host,
    );
  await dial();
  await own.start();
  assertEquals(events, ["SocketError", [421, "closed today", undefined]]);
});

it("a client that sends rubbish doesn't stop a listener's loop", async () => {
  const own = loop.create();
  using server = await beep.listen(
    { loop: own, profiles: [ECHO], onMsg },
    0,
    host,
  );
  const running = own.start();
  using rude = await connect(host, portOf(server));
  await rude.send("GET / HTTP/1.1\r\n");
  await rude.receive("*a");
  const session = await beep.open({ host, port: portOf(server) });
  assertEquals((await (await session.start(ECHO)).request("hi")).text(), "hi");
  await session.close();
  server.close();
  await running;
});

it("a lost connection fails the loop when connect() has no onFatal", async () => {
  const own = loop.create();
  using server = await bind(host, 0, (client) => client.close());
  const client = await beep.connect({ loop: own }, portOf(server), host);
  await assertRejects(() => own.start(), SocketError);
  assertEquals(client.closed, true);
});

it("listen() and connect() refuse wrong options before they open a socket", async () => {
  await assertRejects(() => beep.listen({ il: "I" }, 0, host), TypeError, "il");
  await assertRejects(
    () => beep.listen({ onMsg: 1 }, 0, host),
    TypeError,
    "onMsg",
  );
  await assertRejects(
    () => beep.connect({ onAccept() {} }, 1, host),
    TypeError,
    "onAccept",
  );
});
