// FTP servers that we didn't write, each on loopback and on an empty folder, with its default behaviour.
//
// Each takes `{ keys, version, implicit, settings }`. With `keys`, a `{ cert, key }`, it demands TLS
// of that `version`, "1.2" or "1.3". `settings` are more lines or arguments, in the server's own syntax.
// Each gives `{ url, port, root, write }`. `url` has the login, and is `ftps://` if TLS is `implicit`.
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { serve } from "../../socket/mod.ts";
import { freePort, run, startServer, tempDir } from "../support/child.ts";
import { unpacked } from "../support/system.ts";

const isRoot = Deno.uid() === 0;
/** No server keeps root's rights, so file permissions hold. */
const [uid, gid] = isRoot ? [65534, 65534] : [Deno.uid(), Deno.gid()];
const LOGIN = "me:p%40ss%20word@";

/** `launch` gives the server's command, and may add to what is disposed of with it. */
async function start(login, options, launch) {
  const { keys, version = "1.3", implicit = false } = options;
  await using stack = new AsyncDisposableStack();
  const { path: folder } = stack.use(await tempDir());
  const save = async (name, text, mode = 0o644) => {
    await Deno.writeTextFile(`${folder}/${name}`, text, { mode });
    return `${folder}/${name}`;
  };
  const root = `${folder}/root`;
  await Deno.chmod(folder, 0o755);
  await Deno.mkdir(root);
  await Deno.chown(root, uid, gid);
  const pem = keys && await save("server.pem", `${keys.cert}\n${keys.key}`);
  // Only ProFTPD has a setting of its own for the version.
  const OPENSSL_CONF = await save(
    "openssl.cnf",
    `openssl_conf=a\n[a]\nssl_conf=b\n[b]\nsystem_default=c\n[c]\nMinProtocol=TLSv${version}\nMaxProtocol=TLSv${version}\n`,
  );
  const port = await freePort();
  const [program, args, more] = await launch({
    folder,
    root,
    pem,
    port,
    save,
    stack,
  });
  stack.use(
    await startServer(program, args, port, { env: { OPENSSL_CONF }, ...more }),
  );
  return Object.assign(stack.move(), {
    url: `${implicit ? "ftps" : "ftp"}://${login}127.0.0.1:${port}`,
    port,
    root,
    /** Makes files, by their paths within `root`, and their folders, for the server's user. */
    async write(files) {
      for (const [path, content] of Object.entries(files)) {
        await Deno.mkdir(dirname(`${root}/${path}`), { recursive: true });
        await Deno.writeTextFile(`${root}/${path}`, content);
      }
      await run("chown", ["-hR", `${uid}:${gid}`, root]);
    },
  });
}

export const pyftpdlib = (options = {}) =>
  start(LOGIN, options, ({ root, pem, port }) => [
    "/usr/bin/python3",
    [
      fileURLToPath(import.meta.resolve("./ftp_server.py")),
      port,
      root,
      ...pem ? [pem] : [],
    ],
  ]);

export const vsftpd = (options = {}) =>
  start("", options, async ({ root, pem, port, save }) => {
    const tls = `ssl_enable=YES rsa_cert_file=${pem} ssl_ciphers=HIGH
      allow_anon_ssl=YES force_anon_logins_ssl=YES force_anon_data_ssl=YES
      implicit_ssl=${options.implicit ? "YES" : "NO"}`;
    const lines = `
      listen=YES listen_address=127.0.0.1 listen_port=${port} background=NO
      run_as_launching_user=YES seccomp_sandbox=NO isolate=NO isolate_network=NO
      anonymous_enable=YES anon_root=${root} anon_world_readable_only=NO
      write_enable=YES anon_upload_enable=YES anon_mkdir_write_enable=YES anon_other_write_enable=YES
      ascii_upload_enable=YES ascii_download_enable=YES
      ${pem ? tls : ""} ${options.settings ?? ""}`;
    const file = await save("conf", `${lines.trim().replace(/\s+/g, "\n")}\n`);
    await Deno.chown(file, uid, gid);
    return ["/usr/sbin/vsftpd", [file], isRoot ? { uid, gid } : {}];
  });

export const proftpd = (options = {}) =>
  start(LOGIN, options, async ({ folder, root, pem, port, save }) => {
    const hash = (await run("openssl", ["passwd", "-1", "p@ss word"])).trim();
    const user = `me:${hash}:${uid}:${gid}::${root}:/bin/sh\n`;
    const tls = `ModulePath ${unpacked("usr/lib/proftpd")}
      LoadModule mod_tls.c
      TLSEngine on
      TLSRequired on
      TLSProtocol TLSv${options.version ?? "1.3"}
      TLSECCertificateFile ${pem}
      TLSECCertificateKeyFile ${pem}
      ${options.implicit ? "TLSOptions UseImplicitSSL" : ""}`;
    const lines = `DefaultAddress 127.0.0.1
      SocketBindTight on
      Port ${port}
      UseIPv6 off
      UseReverseDNS off
      PidFile ${folder}/pid
      ScoreboardFile off
      DelayTable none
      ControlsEngine off
      WtmpLog off
      TransferLog none
      AuthOrder mod_auth_file.c
      AuthUserFile ${await save("users", user, 0o600)}
      RequireValidShell off
      AllowOverwrite on
      AllowStoreRestart on
      ${pem ? tls : ""}
      ${options.settings ?? ""}\n`;
    return [
      unpacked("usr/sbin/proftpd"),
      ["-n", "-q", "-S", "127.0.0.1", "-c", await save("conf", lines)],
      { stderr: "null" },
    ];
  });

/** Pure-FTPd starts only as root. */
export const canRunPureFtpd = isRoot;

export const pureFtpd = (options = {}) =>
  start(LOGIN, options, async ({ folder, root, pem, port, stack }) => {
    if (options.implicit) {
      throw new TypeError("Debian builds Pure-FTPd without implicit TLS");
    }
    // It asks this socket about each login, so the machine needs no account.
    const path = `${folder}/auth`;
    stack.use(
      await serve({
        path,
        async hook(client) {
          await client.receiveuntil("\nend\n");
          await client.send(
            `auth_ok:1\nuid:${uid}\ngid:${gid}\ndir:${root}\nend\n`,
          );
          client.close();
        },
      }),
    );
    return [unpacked("usr/sbin/pure-ftpd"), [
      `--bind=127.0.0.1,${port}`,
      "--dontresolve",
      "--noanonymous",
      "--syslogfacility=none",
      `--pidfile=${folder}/pid`,
      `--login=extauth:${path}`,
      ...pem ? ["--tls=3", `--certfile=${pem}`] : [],
      ...options.settings ?? [],
    ]];
  });

/** Those that can run here, by name. */
export const SERVERS = {
  pyftpdlib,
  vsftpd,
  ProFTPD: proftpd,
  ...canRunPureFtpd && { "Pure-FTPd": pureFtpd },
};
