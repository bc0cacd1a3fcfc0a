import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { fileURLToPath } from "node:url";
import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { endlessSource, refused } from "../ftp/scripted.ts";
import { noise, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { freePort, runScript, startServer, tempDir } from "../support/child.ts";
import { fails } from "../support/sockets.ts";

const { caCerts, cert, key } = await makeCertificates();
const tls = { caCerts };

/** Starts a server on an empty folder. `launch` gives its command. */
async function peer(launch, host = "127.0.0.1") {
  const folder = await tempDir();
  const [root, pem, ca] = ["root", "server.pem", "ca.pem"].map((name) =>
    `${folder.path}/${name}`
  );
  await Deno.mkdir(root);
  await Deno.writeTextFile(pem, `${cert}\n${key}`);
  await Deno.writeTextFile(ca, caCerts[0]);
  const port = await freePort();
  const [program, args, options] = await launch({
    folder: folder.path,
    root,
    pem,
    port,
  });
  const server = await startServer(program, args, port, options);
  return {
    url: `ftp://${host}:${port}`,
    root,
    ca,
    async [Symbol.asyncDispose]() {
      await server[Symbol.asyncDispose]();
      await folder[Symbol.asyncDispose]();
    },
  };
}

const pyftpdlib = (secure) =>
  peer(({ root, pem, port }) => [
    "/usr/bin/python3",
    [
      fileURLToPath(import.meta.resolve("./ftp_server.py")),
      port,
      root,
      ...secure ? [pem] : [],
    ],
  ], "me:p%40ss%20word@127.0.0.1");

const vsftpd = (settings = "", newestTls = "TLSv1.3") =>
  peer(async ({ folder, root, pem, port }) => {
    const lines = `
      listen=YES listen_address=127.0.0.1 listen_port=${port} background=NO
      run_as_launching_user=YES seccomp_sandbox=NO isolate=NO isolate_network=NO
      anonymous_enable=YES anon_root=${root} anon_world_readable_only=NO
      write_enable=YES anon_upload_enable=YES anon_mkdir_write_enable=YES anon_other_write_enable=YES
      ascii_upload_enable=YES ascii_download_enable=YES
      rsa_cert_file=${pem} ssl_ciphers=HIGH require_ssl_reuse=NO ${settings}`;
    await Deno.writeTextFile(
      `${folder}/vsftpd.conf`,
      `${lines.trim().replace(/\s+/g, "\n")}\n`,
    );
    // vsftpd 3.0.3 has no setting of its own for this.
    await Deno.writeTextFile(
      `${folder}/openssl.cnf`,
      `openssl_conf=a\n[a]\nssl_conf=b\n[b]\nsystem_default=c\n[c]\nMaxProtocol=${newestTls}\n`,
    );
    return ["/usr/sbin/vsftpd", [`${folder}/vsftpd.conf`], {
      env: { OPENSSL_CONF: `${folder}/openssl.cnf` },
    }];
  });

const SSL =
  "ssl_enable=YES allow_anon_ssl=YES force_anon_logins_ssl=YES force_anon_data_ssl=YES strict_ssl_read_eof=YES";
const PEERS = {
  "pyftpdlib": [() => pyftpdlib(false), {}],
  "pyftpdlib with TLS": [() => pyftpdlib(true), { tls }],
  "vsftpd": [() => vsftpd(), {}],
  "vsftpd with TLS": [() => vsftpd(SSL), { tls }],
  "vsftpd with TLS 1.2": [() => vsftpd(SSL, "TLSv1.2"), { tls }],
  "vsftpd with implicit TLS": [() => vsftpd(`${SSL} implicit_ssl=YES`), {
    tls,
    security: "tls",
  }],
};

for (const [name, [start, options]] of Object.entries(PEERS)) {
  it(`get() and put() move files in every mode with ${name}`, async () => {
    await using server = await start();
    const url = `${server.url}/a%20%C3%A4`;
    for (const [seed, mode] of ["epsv", "pasv", "active"].entries()) {
      for (const data of [noise(2_000_001, seed), new Uint8Array()]) {
        await ftp.put(url, data, { ...options, mode });
        assertEquals(await Deno.readFile(`${server.root}/a ä`), data);
        assertEquals(await ftp.get(url, { ...options, mode }), data);
      }
    }
    await ftp.put(`${url};type=a`, "a\nb\n", options);
    assertEquals(await Deno.readTextFile(`${server.root}/a ä`), "a\nb\n");
    assertEquals(text(await ftp.get(`${url};type=a`, options)), "a\r\nb\r\n");
    assertEquals(
      text(await ftp.get(`${server.url}/;type=d`, options)),
      "a ä\r\n",
    );
    assert(
      /^-rw.* a ä\r\n$/.test(text(await ftp.get(`${server.url}/`, options))),
    );
  });

  it(`Session manages and lists files with ${name}`, async () => {
    await using server = await start();
    await using session = await ftp.open(server.url, options);
    assertEquals(await session.list(), []);
    await session.mkdir("d/e f", { recursive: true });
    await session.mkdir("d", { recursive: true });
    await session.put("d/f", "hello");
    await session.put("d/f", "p me", { offset: 3 });
    await session.put("d/f", " out", { append: true });
    assertEquals(text(await session.get("d/f", { offset: 5 })), "me out");
    await session.rename("d/f", "d/.ü");
    const time = new Date("2020-01-02T00:00Z");
    await Deno.utime(`${server.root}/d/.ü`, time, time);
    await Deno.chmod(`${server.root}/d/.ü`, 0o640);
    assertEquals([await session.size("d/.ü"), await session.modified("d/.ü")], [
      11,
      time,
    ]);

    const [file, directory, ...rest] = (await session.list("d")).sort((a, b) =>
      a.name < b.name ? -1 : 1
    );
    assertEquals(file, {
      ...file,
      name: ".ü",
      type: "file",
      size: 11,
      modified: time,
      mode: 0o640,
    });
    assertEquals([directory.name, directory.type, rest], [
      "e f",
      "directory",
      [],
    ]);
    await refused(550, session.get("none"));
    await session.list("none").then(
      assert.bind(null, false),
      (error) => assert(error.code >= 500),
    );

    await session.mkdir("kept");
    await session.put("kept/f", "x");
    await Deno.symlink(`${server.root}/kept`, `${server.root}/d/link`);
    await session.remove("d", { recursive: true });
    await session.cwd("kept");
    assert((await session.pwd()).endsWith("/kept"));
    assertEquals((await session.list()).map(({ name }) => name), ["f"]);
    assertEquals((await session.list("..")).map(({ name }) => name), ["kept"]);
  });

  it(`Session goes on after aborted transfers with ${name}`, async () => {
    await using server = await start();
    await Deno.writeTextFile(`${server.root}/small`, "hello");
    await Deno.writeTextFile(`${server.root}/large`, "");
    await Deno.truncate(`${server.root}/large`, 5e9);
    for (const mode of ["passive", "active"]) {
      await using session = await ftp.open(server.url, {
        ...options,
        mode,
        idleTimeout: 10,
      });
      for (
        const move of [
          (options) =>
            session.get("large", { ...options, sink: ltn12.sink.null() }),
          (options) => session.get("small", options),
          (options) => session.put("endless", endlessSource().source, options),
        ]
      ) {
        const abort = new AbortController();
        await fails(
          "aborted",
          move({ signal: abort.signal, onProgress: () => abort.abort() }),
        );
        assertEquals(await session.size("large"), 5e9);
        assertEquals(
          await session.get("large", { offset: 5e9 - 3 }),
          new Uint8Array(3),
        );
      }
    }
  });
}

for (const version of ["TLSv1.2", "TLSv1.3"]) {
  it(`Session resumes ${version} for vsftpd with require_ssl_reuse`, async () => {
    await using server = await vsftpd(`${SSL} require_ssl_reuse=YES`, version);
    const script = `
      import * as ftp from "${
      import.meta.resolve("../../protocols/ftp/mod.ts")
    }";
      async function work(options, name) {
        await using session = await ftp.open("${server.url}", { security: "starttls", ...options });
        let bytes = 0;
        for (let round = 0; round < 10; round++) {
          await session.put(name, "hello");
          for (let n = 0; n < 3; n++) await session.get("none").catch(() => {});
          const abort = new AbortController();
          await session.get(name, { signal: abort.signal, onProgress: () => abort.abort() }).catch(() => {});
          await session.list();
          bytes += (await session.get(name)).length;
        }
        return bytes;
      }
      console.log(await work({}, "a"), await work({ mode: "active" }, "a"), await work({ tls: { verify: false } }, "a"));
      console.log(...await Promise.all(["a", "b", "c"].map((name) => work({}, name))));
    `;
    const output = await runScript(script, ["--allow-net"], {
      env: { DENO_CERT: server.ca },
    });
    assertEquals(output, "50 50 50\n50 50 50");
  });
}

it("get() names the cause when vsftpd demands a resumption that caCerts prevents", async () => {
  await using server = await vsftpd(`${SSL} require_ssl_reuse=YES`);
  await refused(522, ftp.get(`${server.url}/`, { tls }), "DENO_CERT");
  await refused(
    522,
    ftp.put(`${server.url}/f`, noise(1_000_000), { tls }),
    "DENO_CERT",
  );
});

it("open() reports a wrong password, and suggests TLS to a server that demands it", async () => {
  await using server = await pyftpdlib(true);
  await refused(530, ftp.open(server.url, { tls, password: "wrong" }));
  await refused(550, ftp.open(server.url), 'try security: "starttls"');
});

it("Session finds a file of vsftpd's whose name is not UTF-8", async () => {
  await using server = await vsftpd();
  await ftp.put(`${server.url}/%E4`, "x");
  for (const [encoding, name] of [["utf-8", "\udce4"], ["latin1", "ä"]]) {
    await using session = await ftp.open(server.url, { encoding });
    assertEquals([
      (await session.list())[0].name,
      text(await session.get(name)),
    ], [name, "x"]);
  }
});
