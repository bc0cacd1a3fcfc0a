// A chat server on the loop: deno run --allow-net examples/chat.ts [port]
// Without a port, two clients of its own have a short talk.
import * as loop from "../socket/loop/mod.ts";
import * as socket from "../socket/mod.ts";

using server = await socket.bind("127.0.0.1", Number(Deno.args[0] ?? 0));
const members = new Set<socket.Client>();
let guests = 0;

function leave(member: socket.Client): void {
  members.delete(member);
  member.close({ linger: 0 }); // Which also clears its handler.
}

loop.receive(server, async () => {
  const member = await server.accept();
  const name = `guest ${++guests}`;
  members.add(member);
  loop.receive(member, async () => {
    const line = await member.receive("*l", { limit: 4096 }).catch(() =>
      leave(member)
    );
    if (line === undefined) return;
    // A member who doesn't read is dropped, so as not to hold up the rest.
    const others = [...members].filter((other) => other !== member);
    await Promise.all(
      others.map((other) =>
        other.send(`${name}: ${line}\n`, { timeout: 5 }).catch(() =>
          leave(other)
        )
      ),
    );
  });
  await member.send(`You are ${name}\n`).catch(() => leave(member));
});
const running = loop.start();

if (!Deno.args[0]) {
  const join = async () => {
    const client = await socket.connect("127.0.0.1", server.getsockname().port);
    console.log(await client.receive());
    return client;
  };
  using first = await join();
  using second = await join();
  await first.send("Anyone here?\n");
  console.log(await second.receive());
  await second.send("Just me.\n");
  console.log(await first.receive());
  server.close();
}
await running;
