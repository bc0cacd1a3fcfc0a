import { assertEquals, assertMatch } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ftp from "../../protocols/ftp/mod.ts";
import { connect } from "../../socket/mod.ts";
import { text } from "../support/bytes.ts";
import { deadPort, fails } from "../support/sockets.ts";
import { onLinux } from "../support/system.ts";
import { HANDLERS, refused, scripted } from "./scripted.ts";

const get = async ({ url }, options?) =>
  text(await ftp.get(`${url}/f`, options));
const pasv = (spell, host?) => async (_, visit) => {
  const port = await visit.listen(host);
  return spell(`${port >> 8},${port & 255}`);
};

it("get() falls back to PASV, for good, when EPSV is refused, unreadable or unreachable", async () => {
  for (
    const reply of ["500 What", "229 Passive", `229 (|||${await deadPort()}|)`]
  ) {
    await using server = await scripted({ EPSV: () => reply });
    await using session = await ftp.open(server.url);
    assertEquals(
      text(await session.get("f")) + text(await session.get("f")),
      "hellohello",
    );
    assertEquals(server.saw("EPSV", "PASV"), ["EPSV", "PASV", "PASV"]);
  }
});

it("get() uses only the mode that is forced", async () => {
  await using server = await scripted({ EPSV: () => "500 What" });
  await refused(500, get(server, { mode: "epsv" }));
  assertEquals(await get(server, { mode: "pasv" }), "hello");
  assertEquals(server.saw("EPSV", "PASV"), ["EPSV", "PASV"]);
});

it("get() takes only the port from a PASV reply, in any wording", async () => {
  for (
    const spell of [
      (port) => `227 (0,0,0,0,${port})`,
      (port) => `227 =127,0,0,9,${port}`,
    ]
  ) {
    await using server = await scripted({ PASV: pasv(spell) });
    assertEquals(await get(server, { mode: "pasv" }), "hello");
  }
  await using server = await scripted({ PASV: () => "227 (127,0,0,1,256,1)" });
  await refused(227, get(server, { mode: "pasv" }), "not a valid answer");
});

it("get() goes to PASV's address only with trustPasvAddress", {
  ignore: !onLinux,
}, async () => {
  await using server = await scripted({
    PASV: pasv((port) => `227 (127,0,0,2,${port})`, "127.0.0.2"),
  });
  await fails("refused", get(server, { mode: "pasv" }));
  assertEquals(
    await get(server, { mode: "pasv", trustPasvAddress: true }),
    "hello",
  );
});

it("put() and get() work in active mode, by PORT or else EPRT", async () => {
  const no = () => "502 No";
  for (const handlers of [{}, { PORT: no }]) {
    await using server = await scripted({ EPSV: no, PASV: no, ...handlers });
    await ftp.put(`${server.url}/f`, "active", { mode: "active" });
    assertEquals(await get(server, { mode: "active" }), "active");
    assertMatch(
      server.saw("PORT", "EPRT").at(-1),
      handlers.PORT
        ? /^EPRT \|1\|127.0.0.1\|\d+\|$/
        : /^PORT 127,0,0,1,\d+,\d+$/,
    );
  }
});

it("get() in active mode takes data only from the server's address", {
  ignore: !onLinux,
}, async () => {
  await using server = await scripted({
    PORT: () => "502 No",
    async EPRT(argument, visit) {
      using other = await connect(
        "127.0.0.1",
        Number(argument.split("|")[3]),
        "127.0.0.2",
      );
      await other.send("other");
      return HANDLERS.EPRT(argument, visit);
    },
  });
  assertEquals(await get(server, { mode: "active" }), "hello");
});

it("get() in active mode fails if the server can't or doesn't connect", async () => {
  await using cannot = await scripted({
    RETR: () => "150 Go\r\n425 Cannot connect",
  });
  await refused(425, get(cannot, { mode: "active" }));
  await using silent = await scripted({ RETR: () => "150 Go" });
  await fails("timeout", get(silent, { mode: "active", idleTimeout: 0.3 }));
});

it("get() works over IPv6, where it never tries PASV or PORT", async () => {
  await using server = await scripted({}, { host: "::1" });
  assertEquals(
    await get(server) + await get(server, { mode: "active" }),
    "hellohello",
  );
  assertMatch(
    server.saw("EPSV", "PORT", "EPRT").join(),
    /^EPSV,EPRT \|2\|::1\|\d+\|$/,
  );
  await using old = await scripted({ EPSV: () => "500 What" }, { host: "::1" });
  await refused(500, get(old));
});
