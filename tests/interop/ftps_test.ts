// FTPS as a user has it: Deno with only --allow-net, a private authority, and each server's defaults.
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ftp from "../../protocols/ftp/mod.ts";
import { sleep } from "../../socket/mod.ts";
import { bytes, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { MOD, runScript } from "../support/child.ts";
import { fails } from "../support/sockets.ts";
import {
  proftpd,
  pureFtpd,
  pyftpdlib,
  SERVERS,
  vsftpd,
} from "./ftp_servers.ts";

const { caCerts, ...keys } = await makeCertificates();

/** Runs a script in which `open(options)` gives a session. */
const withServer = ({ url }, body) =>
  runScript(
    `
    import { ftp, ltn12 } from "${MOD}";
    const tls = ${JSON.stringify({ caCerts })};
    const open = (options) => ftp.open("${url}", { tls, idleTimeout: 30, ...options });
    const text = (bytes) => new TextDecoder().decode(bytes);
    ${body}`,
    ["--allow-net"],
    { seconds: 180 },
  );

const TRANSFERS = `
  async function work(name, options) {
    await using session = await open(options);
    const content = (round) => (name + round).repeat(round * 1000);
    // Uploads come first and in a row, since some servers give no new ticket during one.
    for (let round = 0; round < 20; round++) await session.put(name + round, content(round));
    let right = 0;
    for (let round = 0; round < 20; round++) {
      await session.get("none").catch(() => {});
      if (text(await session.get(name + round)) === content(round)) right++;
    }
    return right + "/" + (await session.list()).filter((entry) => entry.name[0] === name).length;
  }
  const sessions = [work("a"), work("b"), work("c", { mode: "active" }), work("d", { tls: { verify: false } })];
  console.log(...await Promise.all(sessions));
`;

const ABORTS = `
  for (const mode of ["passive", "active"]) {
    await using session = await open({ mode });
    const endless = () => new ReadableStream({ pull: (to) => to.enqueue(new Uint8Array(65536)) });
    const download = (options) => session.get("large", { ...options, sink: ltn12.sink.null() });
    const upload = (options) => session.put("endless", endless(), options);
    for (const move of [download, upload]) {
      for (const after of [0, 3_000_000]) {
        const abort = new AbortController();
        const onProgress = (bytes) => bytes > after && abort.abort();
        const { code } = await move({ signal: abort.signal, onProgress }).catch((error) => error);
        console.log(code, text(await session.get("small")));
      }
    }
    const { message } = await session.get("large", { sink: ltn12.sink.error("full") }).catch((error) => error);
    console.log(message, text(await session.get("small")));
  }
`;

for (const [name, start] of Object.entries(SERVERS)) {
  if (start === pyftpdlib) continue;
  for (const version of ["1.2", "1.3"]) {
    for (const implicit of start === pureFtpd ? [false] : [false, true]) {
      const peer = `${name} over ${
        implicit ? "implicit" : "explicit"
      } TLS ${version}`;

      it(`four sessions at once each move twenty files both ways with ${peer}`, async () => {
        await using server = await start({ keys, version, implicit });
        assertEquals(
          await withServer(server, TRANSFERS),
          "20/20 20/20 20/20 20/20",
        );
      });

      if (implicit) continue;
      it(`Session goes on after aborted transfers with ${peer}`, async () => {
        await using server = await start({ keys, version });
        await server.write({ small: "hello", large: "" });
        await Deno.truncate(`${server.root}/large`, 5e9);
        const lines = `${"aborted hello\n".repeat(4)}full hello\n`.repeat(2);
        assertEquals(await withServer(server, ABORTS), lines.trim());
      });
    }
  }
}

it("Session keeps its directory, type and settings when it logs in again for new tickets", async () => {
  await using server = await proftpd({ keys, version: "1.3" });
  await server.write({ "~/d/f": "" });
  await using session = await ftp.open(server.url, { tls: { caCerts } });
  await session.cwd("~/d");
  await session.command("OPTS MLST type;");
  for (let round = 0; round < 5; round++) {
    await session.put("f", `${round}\r\n`, { append: true });
  }
  assertEquals(
    await Deno.readTextFile(`${server.root}/~/d/f`),
    "0\r\n1\r\n2\r\n3\r\n4\r\n",
  );
  const { lines } = await session.command("MLST f");
  assertMatch(lines[1], /^ ?type=file; /);
});

for (const [name, start] of Object.entries(SERVERS)) {
  const demands = start === proftpd || start === vsftpd;
  it(`put() with a client certificate, which Deno can't resume with, ${demands ? "empties no file of" : "works with"} ${name}`, async () => {
    await using server = await start({ keys });
    await server.write({ f: "old" });
    const options = { tls: { caCerts, ...keys } };
    const upload = ftp.put(`${server.url}/f`, "new", options);
    if (demands) {
      await fails("unsupported", upload, "client certificate");
      await assertRejects(
        () => ftp.get(`${server.url}/f`, options),
        ftp.ProtocolError,
        "client certificate",
      );
    } else await upload;
    assertEquals(
      await Deno.readTextFile(`${server.root}/f`),
      demands ? "old" : "new",
    );
  });
}

/** ProFTPD, which forgets a TLS session after a few seconds. */
const forgetful = (version) =>
  proftpd({
    keys,
    version,
    settings: "TLSSessionCache internal: 3",
  });

for (const version of ["1.2", "1.3"]) {
  it(`Session moves every file while its TLS ${version} sessions expire`, async () => {
    await using server = await forgetful(version);
    await using session = await ftp.open(server.url, { tls: { caCerts } });
    await session.mkdir("d");
    await session.cwd("d");
    // The pauses are too short for a test of the session to come before each upload.
    for (let round = 0; round < 24; round++) {
      await session.put("f", `${round}`);
      assertEquals(await Deno.readTextFile(`${server.root}/d/f`), `${round}`);
      await sleep(0.25);
    }
    await sleep(4.5);
    assertEquals(text(await session.get("f")), "23");
  });

  it(`put() empties no file if the TLS ${version} session has expired and a new login is refused`, async () => {
    await using server = await forgetful(version);
    await server.write({ f: "old" });
    await using session = await ftp.open(server.url, { tls: { caCerts } });
    await Deno.writeTextFile(`${server.root}/../users`, "");
    // The session expires while the source is silent.
    const late = ReadableStream.from(async function* () {
      await sleep(4.5);
      yield bytes("new");
    }());
    const stored = () => Deno.readTextFile(`${server.root}/f`);
    await assertRejects(() => session.put("f", late), ftp.ProtocolError, "530");
    assertEquals(await stored(), "old");
    // In TLS 1.3, ProFTPD honours the ticket of the connection that it refused.
    const again = session.put("f", "new").then(() => "new", () => "old");
    assertEquals(await again, await stored());
  });
}

it("put() works with a server that lets a TLS session expire but demands none", async () => {
  await using server = await proftpd({
    keys,
    version: "1.2",
    settings: "TLSSessionCache internal: 1\nTLSOptions NoSessionReuseRequired",
  });
  await using session = await ftp.open(server.url, { tls: { caCerts } });
  for (let round = 0; round < 12; round++) {
    await session.put("f", `${round}`);
    assertEquals(await Deno.readTextFile(`${server.root}/f`), `${round}`);
    await sleep(0.25);
  }
});
