// Runs a command beside a name server that knows no name, and fails if that is asked for any. isolated.sh starts it.
import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { hostname } from "node:os";
import process from "node:process";

const HEADER_SIZE = 12;
const NO_SUCH_NAME = 0x8183;

/** The name in a query's question (RFC 1035, section 4.1.2). */
function nameIn(query) {
  const labels = [];
  for (let at = HEADER_SIZE; query[at]; at += query[at] + 1) {
    labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  }
  return labels.join(".");
}

const names = new Set();
const server = createSocket("udp4", (query, { port, address }) => {
  names.add(nameIn(query));
  query.writeUInt16BE(NO_SUCH_NAME, 2);
  server.send(query, port, address);
});
await once(server.bind(53, "127.0.0.53"), "listening");

const [program, ...args] = process.argv.slice(2);
const [status] = await once(spawn(program, args, { stdio: "inherit" }), "exit");
// Wine and Python look up the machine's own name, which its hosts file may lack.
names.delete(hostname());
for (const name of names) console.error(`A name server was asked for ${name}`);
process.exit(status === 0 && names.size === 0 ? 0 : 1);
