import { assert, assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { endlessSource, refused } from "../ftp/scripted.ts";
import { noise, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { runScript } from "../support/child.ts";
import { fails } from "../support/sockets.ts";
import {
  canRunPureFtpd,
  proftpd,
  pureFtpd,
  pyftpdlib,
  SERVERS,
  vsftpd,
} from "./ftp_servers.ts";

const { caCerts, ...keys } = await makeCertificates();
const tls = { caCerts };
const names = async (session, path?) =>
  (await session.list(path)).map(({ name }) => name).sort();
const isThere = (path) => Deno.lstat(path).then(() => true, () => false);

const PEERS = Object.entries(SERVERS).flatMap(([name, start]) => [
  [name, start, {}],
  [`${name} over TLS`, () => start({ keys }), { tls }],
]);

for (const [name, start, options] of PEERS) {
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
    // Pure-FTPd lists "." and ".." too.
    assert(
      /^a ä\r\n/m.test(text(await ftp.get(`${server.url}/;type=d`, options))),
    );
    assert(
      /^-rw.* a ä\r\n/m.test(text(await ftp.get(`${server.url}/`, options))),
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
    await assertRejects(() => session.list("none"), ftp.ProtocolError);
    for (const path of ["d/.ü", "none"]) {
      await refused(undefined, session.put(path, "x", { offset: 12 }), "past");
    }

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
    await server.write({ small: "hello", large: "" });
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

for (const [name, start] of Object.entries(SERVERS)) {
  it(`Session takes a listed name for that entry in every call with ${name}`, async () => {
    await using server = await start();
    const odd = [
      "~",
      "~me",
      "~x",
      "-l",
      "*",
      "a*",
      "?",
      "[a]",
      'q"',
      'q""q',
      '" q',
      "a -> b",
    ];
    await server.write({
      kept: "",
      "files/a": "",
      "dirs/a/kept": "",
      'dirs/q"q/kept': "",
    });
    await using session = await ftp.open(`${server.url}/files`);
    for (const name of odd) {
      await server.write({
        [`files/${name}`]: "old",
        [`dirs/${name}/${name}/in`]: "x",
      });
      assertEquals(await names(session), [name, "a"].sort());
      await session.put(name, "new!");
      await session.rename(name, "moved");
      await session.rename("moved", name);
      assertEquals([text(await session.get(name)), await session.size(name)], [
        "new!",
        4,
      ]);
      await session.modified(name);
      await session.remove(name);

      await session.cwd("../dirs");
      assertEquals(await names(session, name), [name]);
      await session.cwd(name);
      await session.get(`${name}/`);
      assert((await session.pwd()).endsWith(`/dirs/${name}`));
      await session.cwd("..");
      const segment = encodeURIComponent(name);
      assertEquals(
        text(await ftp.get(`${server.url}/dirs/${segment}/${segment}/in`)),
        "x",
      );
      await session.remove(name, { recursive: true });
      assertEquals(await names(session), ["a", 'q"q']);
      await session.cwd("../files");
    }
    for (const path of ["kept", "files/a", "dirs/a/kept", 'dirs/q"q/kept']) {
      assert(await isThere(`${server.root}/${path}`), path);
    }
  });
}

// pyftpdlib runs with the test's own rights, and root may delete anything.
for (
  const [name, start] of [
    ...Object.entries(SERVERS).filter(([, start]) => start !== pyftpdlib),
    ["ProFTPD, hiding links", () => proftpd({ settings: "ShowSymlinks off" })],
  ]
) {
  it(`Session.remove() follows no link that it can't delete with ${name}`, async () => {
    await using server = await start();
    await server.write({ "kept/f": "", "locked/z": "" });
    await Deno.symlink("../kept", `${server.root}/locked/link`);
    await Deno.chmod(`${server.root}/locked`, 0o555);
    await using session = await ftp.open(server.url);
    for (
      const path of ["locked/link", "locked/link/", "locked/link/.", "locked"]
    ) {
      await refused(550, session.remove(path, { recursive: true }));
      assert(await isThere(`${server.root}/kept/f`), path);
    }
    await Deno.chmod(`${server.root}/locked`, 0o755);
    await session.remove("locked/link/", { recursive: true });
    assertEquals(
      [await names(session, "locked"), await names(session, "kept")],
      [["z"], ["f"]],
    );
  });
}

for (const [name, start] of Object.entries(SERVERS)) {
  // It takes no name that isn't UTF-8.
  if (start === pyftpdlib) continue;
  it(`Session keeps byte 255 in a name with ${name}`, async () => {
    await using server = await start();
    await using session = await ftp.open(server.url, {
      encoding: "windows-1251",
    });
    for (const name of ["я", "синяя", "яя", "пять", "яфяю"]) {
      await session.mkdir(name);
      await session.cwd(name);
      await session.mkdir("d");
      await session.get("d/");
      assert((await session.pwd()).endsWith(`/${name}`));
      await session.put(name, "x");
      assertEquals(await names(session), ["d", name]);
      await session.cwd("..");
      await session.remove(name, { recursive: true });
    }
    assertEquals(await session.list(), []);
  });
}

it("get() leaves a URL's first ~ to the server, unless an entry has that name", async () => {
  await using server = await proftpd();
  await server.write({ f: "home" });
  assertEquals(text(await ftp.get(`${server.url}/~/f`)), "home");
  await server.write({ "~/f": "entry" });
  assertEquals(text(await ftp.get(`${server.url}/~/f`)), "entry");
});

it("Session fails on a listing that Pure-FTPd has cut", {
  ignore: !canRunPureFtpd,
}, async () => {
  await using server = await pureFtpd({ settings: ["--limitrecursion=4:5"] });
  await server.write(
    Object.fromEntries([..."abcdef"].map((name) => [name, ""])),
  );
  await using session = await ftp.open(server.url);
  await refused(226, session.list(), "truncated");
  await refused(226, session.get("./"), "truncated");
  await refused(226, session.get(".", { type: "d" }), "truncated");
});

it("Session fails on a directory that vsftpd can't read", async () => {
  await using server = await vsftpd();
  await server.write({ "d/f": "" });
  await Deno.chmod(`${server.root}/d`, 0o300);
  await using session = await ftp.open(server.url);
  await refused(226, session.list("d"), "not whole");
  await Deno.chmod(`${server.root}/d`, 0o700);
});

it("Session refuses a name that Pure-FTPd would change", {
  ignore: !canRunPureFtpd,
}, async () => {
  await using server = await pureFtpd();
  await server.write({ "a_": "kept", "a ": "blank" });
  await using session = await ftp.open(server.url);
  await refused(undefined, session.remove("a\t"), "another file");
  await refused(undefined, session.put("a ", "x"), "another file");
  await refused(undefined, session.rename("a_", " a"), "another file");
  assertEquals([text(await session.get("a_")), text(await session.get("a "))], [
    "kept",
    "blank",
  ]);
});

it("open() has the kernel probe a silent control connection within minutes", async () => {
  await using server = await vsftpd({ keys });
  for (const flags of [["--allow-net", "--allow-run"], ["-A"]]) {
    const timers = await runScript(
      `
      import * as ftp from "${
        import.meta.resolve("../../protocols/ftp/mod.ts")
      }";
      await using session = await ftp.open("${server.url}", ${
        JSON.stringify({ tls })
      });
      const args = ["-tnoH", "state", "established", "( dport = :${server.port} )"];
      console.log(new TextDecoder().decode((await new Deno.Command("ss", { args }).output()).stdout));
    `,
      flags,
    );
    assert(/keepalive,(1min|\d+sec)/.test(timers), timers);
  }
});

it("open() reports a wrong password, and suggests TLS to a server that demands it", async () => {
  await using server = await pyftpdlib({ keys });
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

for (const name of ["ProFTPD", "Pure-FTPd"].filter((name) => SERVERS[name])) {
  it(`Session takes ~/ for the home directory until an entry has that name with ${name}`, async () => {
    await using server = await SERVERS[name]();
    await server.write({ f: "home", "d/kept": "" });
    await using session = await ftp.open(`${server.url}/d`);
    assertEquals(text(await session.get("~/f")), "home");
    await session.mkdir("~/a/b", { recursive: true });
    await session.put("~/a/g", "new");
    await session.rename("~/a/g", "~/g");
    await session.remove("~/a", { recursive: true });
    for (const path of ["~", "~/", "~/."]) {
      await refused(550, session.remove(path, { recursive: true }));
    }
    assertEquals(await names(session, "~"), ["d", "f", "g"]);
    assertEquals(await names(session), ["kept"]);
    await session.cwd("~");
    assertEquals(await session.size("g"), 3);

    await session.cwd("d");
    await server.write({ "d/~/f": "entry" });
    assertEquals(text(await session.get("~/f")), "entry");
    await session.remove("~", { recursive: true });
    await refused(550, session.remove("~/f"));
    assert(await isThere(`${server.root}/f`));
  });
}
