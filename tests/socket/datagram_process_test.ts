// Datagram sockets in a Deno of their own: what keeps it alive, and Windows' notices, which are staged.
import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { MOD, runScript, tempDir } from "../support/child.ts";
import { onLinux } from "../support/system.ts";

const HEAD = `import { socket } from "${MOD}"; const host = "127.0.0.1";`;

for (const flags of [["--unstable-net"], ["--unstable-net", "--allow-ffi"]]) {
  it(
    `a unix datagram socket whose file is gone keeps the process alive only while a call waits, with ${
      flags.join(" ")
    }`,
    { ignore: !onLinux },
    async () => {
      await using dir = await tempDir();
      const output = await runScript(
        `${HEAD}
      const serve = (path) => socket.serve({ protocol: "udp", path });
      const [removed, replaced, moved, relative] = await Promise.all(["a", "b", "c", "d"].map(serve));
      const expire = async (udp) => console.log(await udp.receive({ timeout: 0.01 }).catch(({ code }) => code));
      Deno.removeSync("a");
      await expire(removed);
      Deno.removeSync("b");
      await serve("b");
      await expire(replaced);
      Deno.renameSync("c", "e");
      await expire(moved);
      Deno.unrefTimer(setTimeout(() => socket.unix.dgram().sendto("late", "e"), 50));
      console.log((await moved.receive()).length);
      Deno.chdir("..");
      await expire(relative);`,
        ["-N", "-R", "-W", ...flags],
        { cwd: dir.path },
      );
      assertEquals(output.split("\n"), [
        "timeout",
        "timeout",
        "timeout",
        "4",
        "timeout",
      ]);
    },
  );
}

/** Scripts that make each API fail the first receive of every socket, as it does on Windows. */
const NOTICES = {
  "Deno.listenDatagram": [
    ["--unstable-net"],
    `const listen = Deno.listenDatagram;
    Deno.listenDatagram = (options) => Object.assign(listen(options), {
      receive() {
        delete this.receive;
        return Promise.reject(Object.assign(new Deno.errors.ConnectionReset("reset (os error 10054)"), { code: "ECONNRESET" }));
      },
    });`,
  ],
  "node:dgram": [
    [],
    `import { Socket } from "node:dgram";
    const { setBroadcast } = Socket.prototype;
    Socket.prototype.setBroadcast = function (on) {
      this.emit("error", Object.assign(new Error("recvmsg UNKNOWN"), { code: "UNKNOWN", syscall: "recvmsg" }));
      setBroadcast.call(this, on);
    };`,
  ],
};

for (const [api, [flags, stage]] of Object.entries(NOTICES)) {
  it(`Windows' notice of an undelivered datagram is a refusal only on a connected socket, through ${api}`, async () => {
    const output = await runScript(
      `${HEAD} ${stage}
      using server = await socket.serve({ protocol: "udp", host, port: 0 });
      using client = await socket.connect({ protocol: "udp", host, port: server.getsockname().port });
      await client.send("next");
      console.log((await server.receive()).length, await client.receive().catch(({ code }) => code));`,
      ["--allow-net", ...flags],
    );
    assertEquals(output, "4 refused");
  });
}
