import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import { ProtocolError } from "../../protocols/error.ts";
import { Dialog } from "../../protocols/replies/dialog.ts";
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
