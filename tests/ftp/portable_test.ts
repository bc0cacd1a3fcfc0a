import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ftp from "../../protocols/ftp/mod.ts";
import { bind } from "../../socket/mod.ts";
import { noise } from "../support/bytes.ts";

it("Session uploads, lists and downloads", async () => {
  let stored;
  const dataPort = await bind("127.0.0.1", 0);
  const transfer = (move) => async (control) => {
    await control.send("150 Go\r\n");
    const data = await dataPort.accept();
    await move(data).finally(() => data.close());
    return "226 Done";
  };
  const script = {
    EPSV: () => `229 (|||${dataPort.getsockname().port}|)`,
    SIZE: () => `213 ${stored.length}`,
    STOR: transfer(async (data) => stored = await data.receive("*a")),
    RETR: transfer((data) => data.send(stored)),
    LIST: transfer((data) => data.send("01-02-20  03:04PM  5 ä\r\n")),
  };
  const server = await bind("127.0.0.1", 0);
  const serving = server.accept().then(async (control) => {
    await control.send("220 Hello\r\n");
    let verb;
    while (verb !== "QUIT") {
      verb = (await control.receive()).slice(0, 4);
      await control.send(`${await script[verb]?.(control) ?? "200 OK"}\r\n`);
    }
    control.close();
  });
  try {
    const content = noise(300_000);
    const session = await ftp.open(
      `ftp://127.0.0.1:${server.getsockname().port}`,
    );
    assertEquals(await session.put("f", content), content.length);
    assertEquals((await session.list())[0].name, "ä");
    assertEquals(await session.get("f"), content);
    await session.close();
    await serving;
  } finally {
    server.close();
    dataPort.close();
  }
});
