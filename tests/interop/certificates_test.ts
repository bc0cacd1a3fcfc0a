import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { connect } from "../../socket/mod.ts";
import { makeChains } from "../certificates/chains.ts";
import { testEveryWay } from "../certificates/ways.ts";
import { text } from "../support/bytes.ts";
import { run, start, tempDir } from "../support/child.ts";

for (const role of ["server", "client"]) {
  it(`openssl verify agrees with the table of a ${role}'s chains`, async () => {
    await using dir = await tempDir();
    const wrong = [];
    for (const { name, verdict, cert, caCerts, hostname } of makeChains(role)) {
      await Deno.writeTextFile(`${dir.path}/chain`, cert);
      await Deno.writeTextFile(`${dir.path}/ca`, caCerts.join(""));
      const identity = /^[\d.:]+$/.test(hostname)
        ? "-verify_ip"
        : "-verify_hostname";
      const accepted = await run("openssl", [
        ..."verify -no-CApath -no-CAstore -CAfile ca -untrusted chain".split(
          " ",
        ),
        ...["-purpose", `ssl${role}`],
        ...role === "server" ? [identity, hostname] : [],
        "chain",
      ], { cwd: dir.path }).then(() => true, () => false);
      if (accepted !== (verdict !== "bad")) wrong.push(name);
    }
    assertEquals(wrong, []);
  });
}

/** Takes calls of a Peer's methods, a line of JSON each. */
const SCRIPT = `
  import { createServer } from "node:net";
  import { createInterface } from "node:readline";
  import { Peer } from "${new URL(
  "../certificates/peer.mjs",
  import.meta.url,
)}";
  const peer = new Peer();
  const server = createServer({ noDelay: true }, async (socket) => {
    for await (const line of createInterface(socket)) {
      const [method, argument] = JSON.parse(line);
      const answer = await (async () => ({ value: await peer[method](argument) }))()
        .catch((error) => ({ error: String(error) }));
      socket.write(JSON.stringify(answer) + "\\n");
    }
  }).listen(0, "127.0.0.1", () => console.log(server.address().port));`;

// OpenSSL shows malformed certificates that Deno's own server won't.
testEveryWay(async () => {
  const node = start("node", ["--input-type=module", "--eval", SCRIPT], {
    stdout: "piped",
  });
  const output = node.child.stdout.getReader();
  const { value: printed } = await output.read();
  await output.cancel();
  const client = await connect("127.0.0.1", parseInt(text(printed)));
  const remote = (method) => async (argument) => {
    await client.send(`${JSON.stringify([method, argument])}\n`);
    const { value, error } = JSON.parse(await client.receive());
    if (error) throw new Error(error);
    return value;
  };
  return {
    serve: remote("serve"),
    visit: remote("visit"),
    reset: remote("reset"),
    [Symbol.asyncDispose]() {
      client.close();
      return node[Symbol.asyncDispose]();
    },
  };
}, "Node's OpenSSL");
