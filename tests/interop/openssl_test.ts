import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as socket from "../../socket/mod.ts";
import { text } from "../support/bytes.ts";
import { makeAuthority } from "../support/certificates.ts";
import {
  freePort,
  MOD,
  run,
  runScript,
  startServer,
  tempDir,
} from "../support/child.ts";
import { fails, host, pair } from "../support/sockets.ts";

const authority = await makeAuthority();
const caCerts = [authority.cert];
const keys = await authority.issue();
const identity = await authority.issue(["worker"]);

async function pemFiles() {
  const dir = await tempDir();
  for (
    const [name, pem] of Object.entries({
      ca: authority.cert,
      server: keys.cert + keys.key,
      client: identity.cert + identity.key,
    })
  ) {
    await Deno.writeTextFile(`${dir.path}/${name}`, pem);
  }
  return dir;
}

async function sServer(dir, ...args) {
  const port = await freePort();
  const all = [
    "s_server",
    "-accept",
    `${host}:${port}`,
    "-cert",
    "server",
    ...args,
  ];
  return Object.assign(
    await startServer("openssl", all, port, { cwd: dir.path, stderr: "null" }),
    { port },
  );
}

for (const version of ["-tls1_2", "-tls1_3"]) {
  it(`our client talks to openssl s_server ${version}, and verifies it`, async () => {
    await using dir = await pemFiles();
    await using server = await sServer(dir, version, "-rev", "-alpn", "b");
    await fails("tls", socket.connect({ port: server.port, tls: true }));
    using client = await socket.connect({
      port: server.port,
      tls: { caCerts, alpnProtocols: ["a", "b"] },
    });
    await client.send("abc\n");
    assertEquals([await client.receive(), client.tls.alpnProtocol], [
      "cba",
      "b",
    ]);
  });

  it(`our client shows its certificate to openssl s_server ${version}`, async () => {
    await using dir = await pemFiles();
    await using server = await sServer(
      dir,
      version,
      "-www",
      "-Verify",
      1,
      "-CAfile",
      "ca",
      "-verify_return_error",
    );
    using client = await socket.connect({
      port: server.port,
      tls: { caCerts, ...identity },
    });
    await client.send("GET / HTTP/1.0\r\n\r\n");
    assertMatch(text(await client.receive("*a")), /Subject: CN ?= ?worker/);
    client.close({ linger: 0 });
  });

  it(`openssl s_client ${version} talks to our server, with SNI, ALPN and a certificate`, async () => {
    await using dir = await pemFiles();
    const sni = { "other.test": await authority.issue(["other.test"]) };
    using server = await socket.serve({
      host,
      port: 0,
      tls: { ...keys, sni, caCerts, alpnProtocols: ["b"] },
      async hook(connection) {
        using peer = connection;
        const { serverName, alpnProtocol, clientCertificate } = peer.tls;
        await peer.send(
          `${await peer
            .receive()} ${serverName} ${alpnProtocol} ${clientCertificate.commonName}`,
        );
      },
    });
    const args =
      `s_client -quiet ${version} -connect ${host}:${server.getsockname().port} -CAfile ca -verify_return_error ` +
      "-servername other.test -verify_hostname other.test -alpn a,b -cert client";
    assertEquals(
      await run("openssl", args.split(" "), {
        cwd: dir.path,
        input: "hello\n",
      }),
      "hello other.test b worker",
    );
  });
}

it("openssl s_client upgrades with STARTTLS", async () => {
  await using dir = await pemFiles();
  using server = await socket.bind(host, 0, async (connection) => {
    using peer = connection;
    await peer.send("+OK ready\r\n");
    const command = await peer.receive();
    await peer.send("+OK go\r\n");
    await peer.starttls({ server: true, ...keys });
    await peer.send(`${command} ${await peer.receive()}`);
  });
  const args =
    `s_client -quiet -starttls pop3 -connect ${host}:${server.getsockname().port} -CAfile ca -verify_return_error`;
  assertStringIncludes(
    await run("openssl", args.split(" "), { cwd: dir.path, input: "secret\n" }),
    "STLS secret",
  );
});

it("a session is resumed with openssl s_server, whose authority is in the default store", async () => {
  await using dir = await pemFiles();
  await using server = await sServer(dir, "-rev");
  const script = `import { socket } from "${MOD}";
    const session = {};
    for (let i = 0; i < 2; i++) {
      using client = await socket.connect({ port: ${server.port}, tls: { session } });
      await client.send("abc\\n");
      console.log(await client.receive(), client.tls.resumed);
    }`;
  assertEquals(
    await runScript(script, ["--allow-net", `--cert=${dir.path}/ca`]),
    "cba false\ncba true",
  );
});

it("an authority with an RSA key of over 4,096 bits is trusted, and its namesake is not", async () => {
  await using dir = await tempDir();
  const request = (name, more) =>
    run(
      "openssl",
      `req -x509 -nodes -keyout ${name}.key -out ${name} ${more}`.split(" "),
      { cwd: dir.path },
    );
  const read = (name) => Deno.readTextFile(`${dir.path}/${name}`);
  const issue = async (name, bits) => {
    await request(name, `-subj /CN=Large -newkey rsa:${bits}`);
    await request(
      "leaf",
      `-subj /CN=leaf -CA ${name} -CAkey ${name}.key -addext basicConstraints=CA:FALSE ` +
        `-addext authorityKeyIdentifier=none -addext subjectAltName=IP:${host}`,
    );
    return { cert: await read("leaf"), key: await read("leaf.key") };
  };
  const signed = await issue("large", 4224),
    forged = await issue("namesake", 2048);
  const caCerts = [await read("large")];
  using ends = await pair({ tls: { ...signed, caCerts } }, {
    tls: { ...signed, caCerts },
  });
  assertEquals(ends.peer.tls.clientCertificate.commonName, "leaf");
  await fails("tls", pair({ tls: forged }, { tls: { caCerts, session: {} } }));
});
