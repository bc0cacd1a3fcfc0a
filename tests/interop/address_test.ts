// IPv4 through a socket on `::`, and the zones of link-local addresses, on each runtime.
import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { runInNamespace, RUNTIMES } from "./namespace.ts";

for (const runtime of RUNTIMES) {
  for (const v6only of [false, true]) {
    it(`a server on :: has both families unless told not to, where the default is ${v6only ? "IPv6 only" : "both"} (${runtime.name})`, async () => {
      const four = ["127.0.0.1", "::ffff:127.0.0.1"];
      const both = [false, false, ...four, "::1", "::1", ...four];
      assertEquals(
        await runInNamespace(runtime, "address_program.ts", ["families"], {
          v6only,
        }),
        [{ "by default": both, "on request": both, "only": "::1" }],
      );
    });
  }

  it(`a link-local address keeps its zone, and a reply reaches it (${runtime.name})`, async () => {
    const seen = (host, zone, sender) => ({
      bound: [host, host],
      client: `fe80::b0%${zone}`,
      server: "fe80::b1%b0",
      local: `fe80::b1%${zone}`,
      sender,
      unknown: ["rejected", "rejected"],
    });
    // Without FFI Deno's zones are inferred: a sender on this host gets the one that has its address.
    const infers = runtime.flags && !runtime.ffi;
    const [b0, b1] = infers && !runtime.flags.includes("--allow-sys")
      ? ["4", "5"]
      : ["b0", "b1"];
    assertEquals(
      await runInNamespace(runtime, "address_program.ts", ["zones"]),
      [{
        "::": seen("::", b1, `fe80::b0%${infers ? b0 : b1}`),
        "fe80::b1%b1": seen("fe80::b1%b1", "b1", "fe80::b0%b1"),
      }],
    );
  });
}

for (const runtime of RUNTIMES.filter(({ ffi }) => ffi)) {
  it(`on a host with one link, a sender's zone is its name (${runtime.name})`, async () => {
    const script = 'ip link delete a0; ip address flush dev b0; exec "$@"';
    assertEquals(
      await runInNamespace(runtime, "address_program.ts", ["oneLink"], {
        parent: ["sh", "-ec", script, "sh"],
      }),
      ["fe80::b1%b1"],
    );
  });
}
