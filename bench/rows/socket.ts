import { deno, farEnd, lua, program } from "../process.ts";
import type { Contest, Row } from "../row.ts";

function row(
  work: string,
  unit: string,
  job: string,
  target: Row["target"],
  ours = job,
): Row {
  return {
    work,
    unit,
    target,
    async open() {
      const { port, close } = await farEnd(deno("socket/far_end.ts"));
      const bare: Contest["peers"] = job === "lines"
        ? {}
        : { "bare Deno": program(deno("socket/bare.ts", job, port)) };
      return {
        moonsock: program(deno("socket/ours.ts", ours, port)),
        peers: { ...bare, LuaSocket: lua("socket/luasocket.lua", job, port) },
        close,
      };
    },
  };
}

export const rows: Row[] = [
  row("64-byte round trips", "k/s", "trips", {
    peer: "bare Deno",
    ratio: 0.95,
  }),
  row("`receive()` of lines", "M/s", "lines", {
    peer: "LuaSocket",
    ratio: 1.2,
  }),
  row("bulk, `receiveinto`", "GB/s", "bulk", { peer: "bare Deno", ratio: 0.9 }),
  row("bulk, `receiveinto`, no timeout", "GB/s", "bulk", {
    peer: "bare Deno",
    ratio: 0.9,
  }, "untimed bulk"),
  row("UDP send and receive", "k/s", "udp", { peer: "bare Deno", ratio: 0.9 }),
];
