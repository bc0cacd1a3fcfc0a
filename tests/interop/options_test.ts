// Each option, on each kind of socket, before and after opening, on IPv4 and IPv6, on each runtime:
// it is applied or refused, and getoption tells the truth. Python reads the sockets from the kernel.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { here, runInNamespace, RUNTIMES } from "./namespace.ts";

/** The interfaces of the namespace: each one's name, index and IPv4 address. */
const LINKS = [["lo", "1", "127.0.0.1"], ["b0", "4", "198.51.100.1"]];
const linkOf = (where) => LINKS.find((link) => link.includes(where));
const same = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isSix = ({ host }) => host.includes(":");

/** The value that the kernel reports for one that was set. */
function inKernel(report, name, value) {
  if (name !== "ip-multicast-if") return value;
  if (value === "*") return isSix(report) ? "0" : "0.0.0.0";
  return isSix(report) ? linkOf(value)?.[1] ?? value : value;
}

/**
 * Whether the library has the option's effect by other means, as docs/options.md says. Other
 * trials see that effect: on the listener's clients, in the end of a connection, and in address_test.ts.
 */
function standsIn({ ffi }, { role, host, told }, name) {
  if (ffi) return false;
  if (name === "linger") return same(told.linger, { on: true, timeout: 0 });
  if (name === "ipv6-v6only") {
    return /^(bound )?client/.test(role) ? told[name] : host === "::";
  }
  return role === "listener" && /nodelay|keep/.test(name);
}

/** What no runtime can do, because Linux refuses it or it makes no sense. */
function isImpossible(report) {
  const { role, early, name, value } = report;
  if (name === "ipv6-v6only") return !early || value && !isSix(report);
  if (name === "tcp-fastopen-connect") return value && !early;
  if (name === "tcp-fastopen") return value > 0 && !role.startsWith("listener");
  const where = name === "ip-multicast-if" ? value : value.interface ?? "*";
  return where !== "*" &&
    (!linkOf(where) || where.includes(".") === isSix(report));
}

/** What every runtime must apply. With FFI, that is all that is possible. */
function isPromised({ ffi }, report) {
  const { role, early, name, value } = report;
  if (isImpossible(report)) return false;
  // Deno's own TLS takes no option.
  if (!ffi && role === "TLS client" && !early) return false;
  if (
    ffi || /^(tcp-nodelay|keepalive|broadcast|ip-multicast-loop)$/.test(name)
  ) return true;
  if (name.endsWith("membership")) {
    return !isSix(report) || !/4|b0/.test(value.interface);
  }
  if (name === "tcp-keepidle" || name === "linger" && value.timeout === 0) {
    return early;
  }
  if (name === "reuseaddr") return early && (value || role === "datagram");
  return early && (value === false || name === "ipv6-v6only") &&
    (role === "datagram" || role === "listener");
}

/** The ways in which one trial falls short. */
function* faults(runtime, report) {
  const { role, host, name, value, refused, end, told } = report;
  if (refused) {
    if (isPromised(runtime, report)) yield `refused: ${report.message}`;
    else if (refused !== "unsupported" && !isImpossible(report)) {
      yield `${refused}: ${report.message}`;
    }
    return;
  }
  if (end) {
    if (end !== (value.on && value.timeout === 0 ? "reset" : "clean")) {
      yield `the end was ${end}`;
    }
    return;
  }
  const [kernel] = report.kernel;
  if (!kernel) return yield "the kernel has no such socket";
  for (const [name, value] of Object.entries(told)) {
    if (
      same(inKernel(report, name, value), kernel[name]) ||
      standsIn(runtime, report, name)
    ) continue;
    yield `getoption gives ${name} ${JSON.stringify(value)}, and the kernel ${
      JSON.stringify(kernel[name])
    }`;
  }
  if (name.endsWith("membership")) {
    const links = kernel.groups.filter(([group]) => group === value.multiaddr)
      .map(([, link]) => link);
    const right = name === "ip-drop-membership"
      ? links.length === 0
      : value.interface === "*"
      ? links.length === 1
      : same(links, [linkOf(value.interface)?.[0] ?? "nowhere"]);
    if (!right) yield `the group is on [${links}]`;
    return;
  }
  // A client doesn't take these over from its listener, or not once it has arrived.
  if (
    role.includes("'s") && /defer|fastopen/.test(name) ||
    role.includes("waiting") && /reuse|v6only/.test(name)
  ) return;
  // An IPv4 socket has no such option, and getoption has said so.
  if (name === "ipv6-v6only" && !isSix(report) && !told[name]) return;
  // Linux makes a socket that is bound to one IPv6 address IPv6-only.
  if (
    name === "ipv6-v6only" && host === "::1" && role !== "client" &&
    kernel[name]
  ) return;
  const expected = name.endsWith("size")
    ? value * 2
    : inKernel(report, name, value);
  if (
    standsIn(runtime, report, name)
      ? !same(told[name], value)
      : !same(kernel[name], expected)
  ) {
    yield `the kernel has ${JSON.stringify(kernel[name])}`;
  }
}

async function check(runtime, only, v6only) {
  const reports = await runInNamespace(runtime, "options_program.ts", [only], {
    v6only,
    parent: ["python3", here("options_kernel.py")],
  });
  assert(reports.some(({ kernel }) => kernel));
  const found = reports.flatMap((report) => {
    const { role, host, early, name, value } = report;
    const trial = `${role} on ${host}, ${name} ${JSON.stringify(value)} ${
      early ? "before" : "after"
    } opening`;
    return [...faults(runtime, report)].map((fault) => `${trial}: ${fault}`);
  });
  assertEquals(found.length, 0, `\n${found.join("\n")}`);
}

for (const runtime of RUNTIMES) {
  it(`every option is applied or refused, and reads back as the kernel has it (${runtime.name})`, () =>
    check(runtime, "", false));
  it(`so is ipv6-v6only on a host where it is on by default (${runtime.name})`, () =>
    check(runtime, "ipv6-v6only", true));
}
