// Cuts an exchange at every byte, in each way that a network can.
import { assert, assertEquals } from "@std/assert";
import { bind, connect, MoonsockError } from "../../socket/mod.ts";

const FAULTS = ["close", "reset", "stall"];

/** Relays for one run. `cut` is `{ lane, offset, fault }`; a lane is one direction of one relay. */
function makeRelays(cut) {
  const open = [];
  const lengths = [];
  let over = false;
  const keep = (socket) => (over ? socket.close() : open.push(socket), socket);

  async function carry(from, to, lane) {
    try {
      for await (const chunk of from.readable) {
        const room = lane === cut?.lane ? cut.offset - lengths[lane] : Infinity;
        lengths[lane] += chunk.length;
        await to.send(chunk.subarray(0, room));
        if (chunk.length <= room) continue;
        if (cut.fault === "stall") return;
        for (const side of [from, to]) {
          if (cut.fault === "reset") {
            await side.setoption("linger", { on: true, timeout: 0 }).catch(
              () => {},
            );
          }
          side.close();
        }
      }
      await to.shutdown("send");
    } catch {
      from.close();
      to.close();
    }
  }

  async function relay(port) {
    const lane = lengths.push(0, 0) - 2;
    const server = await bind("127.0.0.1", 0, async (client) => {
      keep(client);
      const upstream = await connect({
        host: "127.0.0.1",
        port,
        tcpNodelay: true,
      }).catch(() => client.close());
      if (upstream) {
        await Promise.all([
          carry(client, keep(upstream), lane),
          carry(upstream, client, lane + 1),
        ]);
      }
    });
    await server.setoption("tcp-nodelay", true);
    return keep(server).getsockname().port;
  }

  function close() {
    over = true;
    for (const socket of open) socket.close({ linger: 0 });
  }
  return { relay, lengths, [Symbol.dispose]: close };
}

/**
 * Runs `exchange(relay, cut)` once whole, and then once for each fault at each byte.
 * `await relay(port)` gives the port to use in place of a server's, once for each
 * connection, in a fixed order. The exchange must check its own result, and have
 * a short timeout unless `cut` is undefined. Each run must succeed or fail with one
 * of our errors, within `seconds`. Gives the number of cuts.
 */
export async function sweep(exchange, { seconds = 10, together = 64 } = {}) {
  const run = async (cut) => {
    using relays = makeRelays(cut);
    let timer;
    const hang = new Promise((_, reject) =>
      timer = setTimeout(() => reject(new Error("It hangs")), seconds * 1000)
    );
    try {
      await Promise.race([exchange(relays.relay, cut), hang]);
      return { lengths: relays.lengths };
    } catch (error) {
      if (cut && error instanceof MoonsockError) return { error };
      throw new Error(`With the cut ${JSON.stringify(cut)}`, { cause: error });
    } finally {
      clearTimeout(timer);
    }
  };

  const { lengths } = await run(undefined);
  const cuts = lengths.flatMap((length, lane) =>
    Array.from(
      { length },
      (_, offset) => FAULTS.map((fault) => ({ lane, offset, fault })),
    ).flat()
  );
  const total = cuts.length;
  let failed = 0;
  const workers = await Promise.allSettled(
    Array.from({ length: together }, async () => {
      try {
        while (cuts.length > 0) if ((await run(cuts.pop())).error) failed++;
      } finally {
        cuts.length = 0;
      }
    }),
  );
  for (const { reason } of workers) if (reason) throw reason;
  assert(
    failed > 0,
    "No cut had any effect: does the exchange go through the relay?",
  );
  assertEquals(cuts, []);
  console.log(`${total} cuts`);
  return total;
}
