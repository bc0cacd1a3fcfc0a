// A server in a process that has no descriptor left for a client.
import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { denoArgs, MOD, run } from "../support/child.ts";
import { onLinux } from "../support/system.ts";

const CHOOSE = new URL("../../socket/driver/choose.ts", import.meta.url).href;

/** Runs `body` with a client that its server can't accept until `release()`. */
function withoutDescriptors(driver, table, body) {
  const input = `import { loop, socket } from "${MOD}";
    import { drivers } from "${CHOOSE}";
    drivers.unshift(drivers.find(({ name }) => name === "${driver}"));
    const hostname = "127.0.0.1";
    const greet = (peer) => peer.send("hello\\n").finally(() => peer.close());
    const told = Promise.withResolvers();
    const server = await socket.serve({ host: hostname, port: 0, ${table} });
    const held = [];
    try {
      while (held.length < 128) held.push(Deno.listen({ hostname, port: 0 }));
    } catch {}
    held.pop().close();
    const client = await Deno.connect({ hostname, port: server.getsockname().port });
    async function release() {
      for (const listener of held) listener.close();
      console.log((await new Response(client.readable).text()).trim());
      server.close();
    }
    ${body}`;
  return run("sh", [
    "-c",
    'ulimit -n 128 && exec "$@"',
    "sh",
    Deno.execPath(),
    ...denoArgs(driver === "libc" ? ["-A"] : ["--allow-net"]),
  ], { input });
}

const FORMS = {
  "a hook": ["hook: greet", ""],
  "an iterator": ["", "for await (const peer of server) greet(peer);"],
  "the loop": [
    "",
    "loop.receive(server, () => server.accept().then(greet)); await loop.start();",
  ],
};
const options = { ignore: !onLinux };

for (const driver of ["deno", "node", "libc"]) {
  for (const [form, [table, body]] of Object.entries(FORMS)) {
    it(
      `a server under ${form} outlives a lack of descriptors (${driver})`,
      options,
      async () => {
        // Nothing tells when node:net has tried to accept.
        const script = `socket.sleep(0.3).then(release); ${body}`;
        assertEquals(
          await withoutDescriptors(driver, table, script),
          "hello\n",
        );
      },
    );
  }
}

it(
  "a lack of descriptors is reported once, with a stack that can be read",
  options,
  async () => {
    const output = await withoutDescriptors(
      "deno",
      "hook: greet, onError: (error) => told.resolve(console.log(error.code, error.stack.includes(' at ')))",
      "await told.promise; await socket.sleep(0.25); await release();",
    );
    assertEquals(output, "limit true\nhello\n");
  },
);

it(
  "accept() fails for a lack of descriptors, and leaves the client for the next call",
  options,
  async () => {
    const output = await withoutDescriptors(
      "deno",
      "",
      `await server.accept().catch((error) => console.log(error.code));
    await Promise.all([release(), server.accept().then(greet)]);`,
    );
    assertEquals(output, "limit\nhello\n");
  },
);
