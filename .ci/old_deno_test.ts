// Releases older than the oldest supported one. They run the clients, and this process the servers.
import { assertEquals, assertMatch } from "@std/assert";
import { it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import { scripted } from "../tests/ftp/scripted.ts";
import { smtpServer } from "../tests/smtp/server.ts";
import { makeCertificates } from "../tests/support/certificates.ts";
import { MOD, run } from "../tests/support/child.ts";

const programs = ["2.2", "2.5"].map((release) =>
  fileURLToPath(
    new URL(`runtimes/node_modules/deno-${release}/deno`, import.meta.url),
  )
);
const { caCerts, ...keys } = await makeCertificates();
const HEAD =
  `import { ftp, http, ltn12, mime, smtp, socket, url } from "${MOD}";
  const host = "127.0.0.1", tls = ${JSON.stringify({ caCerts })}, keys = ${
    JSON.stringify(keys)
  };
  const text = (data) => new TextDecoder().decode(data);
  const report = (call) => call.then(() => console.log("ok"), (e) => console.log(e.code, e.message));`;

for (const program of programs) {
  const version = (await run(program, ["--version"])).split(" ")[1];
  const lines = async (script, flags = ["--allow-net"]) =>
    (await run(program, [
      "run",
      "--quiet",
      "--no-prompt",
      "--no-config",
      "--node-modules-dir=manual",
      ...flags,
      "-",
    ], {
      input: HEAD + script,
    })).trim().split("\n");

  for (const flags of [["--allow-net"], ["-A", "--unstable-net"]]) {
    it(`on Deno ${version}, TCP works and loses nothing to a timeout, with ${flags.join(" ")}`, async () => {
      const script = `
        for (const address of [host, "::1", "*"]) {
          using server = await socket.bind(address, 0);
          using client = await socket.connect(address === "::1" ? address : "localhost", server.getsockname().port);
          using peer = await server.accept();
          await peer.send("one ");
          await socket.select([client]);
          const { code, partial } = await client.receive("*l", { timeout: 0 }).catch((error) => error);
          await peer.send("line\\nthe rest");
          peer.close();
          console.log(code, await client.receive("*l", partial), text(await client.receive("*a")));
        }`;
      assertEquals(
        await lines(script, flags),
        Array(3).fill("timeout one line the rest"),
      );
    });

    it(`on Deno ${version}, what can't work names the release that it needs, with ${flags.join(" ")}`, async () => {
      const output = await lines(
        `
        using server = await socket.bind(host, 0);
        const { port } = server.getsockname();
        await report(socket.serve({ host, port: 0, tls: keys }));
        await report((await socket.connect(host, port)).starttls({ ...keys, server: true }));
        await report(socket.connect({ host, port, tls: { ...tls, ...keys } }));
        await report(socket.connect({ host, port, tls: { verify: false } }));
        await report(socket.connect(host, port, host));
        using master = socket.tcp();
        await master.setoption("reuseport", true);
        await report(master.bind(host, 0).then(() => master.listen()));
        await report(socket.serve({ path: "\\0moonsock" }));
        await report(socket.dns.tohostname(host));`,
        flags,
      );
      assertEquals(output.length, 8);
      for (const line of output) {
        assertMatch(
          line,
          new RegExp(
            `^unsupported .* needs Deno 2\\.\\d+\\.\\d+ or later, and this is ${version}$`,
          ),
        );
      }
    });
  }

  it(`on Deno ${version}, https, FTPS and SMTP's STARTTLS work, and refuse an unknown authority`, async () => {
    await using web = Deno.serve({
      hostname: "127.0.0.1",
      port: 0,
      ...keys,
      onListen() {},
    }, () => new Response("page"));
    await using files = await scripted({}, { tls: keys });
    await using mail = await smtpServer({ keys: { caCerts, ...keys } });
    const output = await lines(`
      const page = "https://localhost:${web.addr.port}/", file = "${files.url}/f";
      const message = { ...${
      JSON.stringify(mail.at)
    }, headers: { from: "a@h.test", to: "b@h.test" }, text: "Hi" };
      console.log(await (await http.get({ url: page, tls })).text());
      console.log(text(await ftp.get(file, { tls })));
      console.log((await smtp.mail(message)).accepted.join());
      for (const call of [() => http.get(page), () => ftp.get(file, { tls: {} }), () => smtp.mail({ ...message, tls: {} })]) {
        await call().catch((error) => console.log(error.code));
      }`);
    assertEquals(output, ["page", "hello", "b@h.test", "tls", "tls", "tls"]);
    assertEquals(
      new Set(mail.inClear),
      new Set(["EHLO [127.0.0.1]", "STARTTLS"]),
    );
  });

  it(`on Deno ${version}, ltn12, mime and url work without a permission`, async () => {
    const script = `
      const encoded = ltn12.source.chain(ltn12.source.string("Grüße"), mime.encode("base64"));
      console.log(await new Response(encoded).text(), url.absolute("http://a/b/c", "../g"));`;
    assertEquals(await lines(script, []), ["R3LDvMOfZQ== http://a/g"]);
  });
}
