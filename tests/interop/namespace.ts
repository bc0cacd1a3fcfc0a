// Runs a program on each runtime, in a network namespace of its own. That has loopback, and two
// links, a0 to a1 and b0 to b1, whose ends have the indexes 2 to 5 and lead nowhere else.
import { fileURLToPath } from "node:url";
import { run, tempDir } from "../support/child.ts";

export const here = (name) => fileURLToPath(new URL(name, import.meta.url));

const deno = (flags, driver?) => ({
  name: `Deno ${flags.join(" ")}${
    driver ? `, preferring the ${driver} driver` : ""
  }`,
  command: [
    Deno.execPath(),
    "run",
    "--quiet",
    "--no-prompt",
    "--no-config",
    ...flags,
  ],
  flags,
  driver,
  ffi: flags.includes("--allow-ffi"),
});

/** The runtimes, with Deno under each set of flags that changes how sockets are made. */
export const RUNTIMES = [
  deno(["--allow-net"]),
  deno(["--allow-net", "--allow-sys"], "node"),
  deno(["--allow-net", "--unstable-net"]),
  deno(["--allow-net", "--allow-sys", "--unstable-net"]),
  deno(["--allow-net", "--allow-ffi"]),
  deno(["--allow-net", "--allow-sys", "--allow-ffi", "--unstable-net"]),
  deno(["--allow-net", "--allow-ffi"], "node"),
  deno(["--allow-net", "--allow-ffi"], "libc"),
  { name: "Node", command: ["node"] },
  { name: "Bun", command: ["bun"] },
];

const SETUP = `
  ip link set lo up
  echo 0 >/proc/sys/net/ipv6/conf/default/accept_dad
  ip link add a0 index 2 type veth peer name a1 index 3
  ip link add b0 index 4 type veth peer name b1 index 5
  for link in a0 a1 b0 b1; do
    ip link set $link addrgenmode none up
    ip address add fe80::$link/64 dev $link nodad
  done
  ip address add 192.0.2.1/24 dev a0
  ip address add 198.51.100.1/24 dev b0
  ip route add 224.0.0.0/4 dev a0`;

/**
 * Runs a program of this folder, and gives the lines that it printed, parsed as JSON. With `v6only`
 * the host's IPv6 sockets are IPv6-only by default, as Windows' are. `parent` is a command that starts the runtime.
 */
export async function runInNamespace(
  runtime,
  program,
  args,
  { v6only = false, parent = [] } = {},
) {
  await using dir = await tempDir();
  const bundle = `${dir.path}/program.mjs`;
  await run("esbuild", [
    here(program),
    "--bundle",
    "--platform=node",
    "--format=esm",
    "--target=node20",
    `--outfile=${bundle}`,
  ]);
  const output = await run("unshare", [
    "--map-root-user",
    "--net",
    "sh",
    "-ec",
    `${SETUP}\necho ${
      Number(v6only)
    } >/proc/sys/net/ipv6/bindv6only\nexec "$@"`,
    "sh",
    ...parent,
    ...runtime.command,
    bundle,
    runtime.driver ?? "",
    ...args,
  ], { seconds: 300 });
  return output.trim().split("\n").map((line) => JSON.parse(line));
}
