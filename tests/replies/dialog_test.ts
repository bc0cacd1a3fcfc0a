import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import { ProtocolError } from "../../protocols/error.ts";
import { Dialog } from "../../protocols/replies/dialog.ts";
import { SocketError } from "../../socket/mod.ts";
import { fails, pair } from "../support/sockets.ts";

const smtp = { form: "smtp" };

it("Dialog sends several commands before it reads their replies", async () => {
  using ends = await pair();
  const dialog = new Dialog(ends.client, smtp);
  await dialog.send(["A 1", "B 2"]);
  assertEquals(await ends.peer.receive(), "A 1");
  assertEquals(await ends.peer.receive(), "B 2");
  await ends.peer.send("250 a\r\n354 b\r\nrest\r\n");
  assertEquals((await dialog.expect("a", 2)).code, 250);
  assertEquals((await dialog.expect("b", [250, 354])).code, 354);
  assertEquals(await ends.client.receive(), "rest");
});

it("Dialog sends nothing if a command holds CR, LF or NUL", async () => {
  using ends = await pair();
  const dialog = new Dialog(ends.client, smtp);
  for (const bad of ["\r", "\n", "\0"]) {
    const sent = dialog.send(["NOOP", `PASS hunter2${bad}`]);
    const error = await assertRejects(() => sent, TypeError);
    assert(!error.message.includes("hunter2"));
  }
  assertEquals(ends.client.getstats().sent, 0);
});

it("Dialog reports an unexpected code, without a secret that is echoed", async () => {
  using ends = await pair();
  const dialog = new Dialog(ends.client, smtp);
  dialog.conceal("hunt");
  dialog.conceal("hunter2");
  await ends.peer.send("535-No\x1b\r\n535 hunter2\r\n");
  const refused = dialog.command("log in", "PASS hunter2", 2);
  const error = await assertRejects(() => refused, ProtocolError);
  assertEquals(
    error.message,
    `Cannot log in: 127.0.0.1:${ends.port} replied "535-No 535 ***"`,
  );
  assertEquals([error.code, error.reply], [535, "535-No\x1b\n535 ***"]);
});

it("Dialog goes on with a reply after a timeout", async () => {
  using ends = await pair();
  const dialog = new Dialog(ends.client, smtp);
  await ends.peer.send("250-a\r\n250");
  await fails("timeout", dialog.read({ timeout: 0.02 }));
  await ends.peer.send(" b\r\n");
  assertEquals((await dialog.read()).lines, ["a", "b"]);
});

it("Dialog closes the socket after what is no reply, or too long", async () => {
  using first = await pair();
  await first.peer.send("SSH-2.0\r\n");
  const read = new Dialog(first.client, smtp).read();
  await assertRejects(() => read, ProtocolError, '"SSH-2.0" is not one');
  using second = await pair();
  await second.peer.send("250 too long");
  await fails("limit", new Dialog(second.client, { ...smtp, limit: 8 }).read());
  assert(first.client.closed && second.client.closed);
});

for (const form of ["smtp", "ftp"]) {
  it(`Dialog takes no reply that began before a command for its answer, in ${form}`, async () => {
    const surplus = "250 again\r\n550-and\r\n550 again\r\n";
    for (let cut = surplus.indexOf("550") + 1; cut <= surplus.length; cut++) {
      using ends = await pair();
      const dialog = new Dialog(ends.client, { form });
      await ends.peer.send(`250 one\r\n${surplus.slice(0, cut)}`);
      await dialog.read();
      const answer = dialog.ask("TWO");
      await ends.peer.receive();
      await ends.peer.send(`${surplus.slice(cut)}250 two\r\n`);
      assertEquals((await answer).text, "250 two");
    }
  });
}

it("Dialog explains a lost connection by the refusal before it", async () => {
  for (
    const [lastWords, expected] of [
      ["250 fine\r\n554 blocked\r\n", "554 blocked"],
      ["554 blocked", "554 blocked"],
      ["554-blocked\r\n", "554-blocked"],
      ["250 fine\r\n", undefined],
      ["55", undefined],
    ]
  ) {
    for (const dropped of [false, true]) {
      using ends = await pair();
      const dialog = new Dialog(ends.client, smtp);
      await ends.peer.send(`220 hello\r\n${lastWords}`);
      ends.peer.close();
      await dialog.read();
      if (dropped) dialog.dropUnasked();
      const loss = new SocketError("reset", "the peer reset the connection");
      const error = await dialog.explain("go on", loss);
      if (expected) assertEquals([error.code, error.reply], [554, expected]);
      else assertEquals(error, loss);
    }
  }
});
