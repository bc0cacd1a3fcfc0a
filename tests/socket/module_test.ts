import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
} from "@std/assert";
import { it } from "@std/testing/bdd";
import { MoonsockError, ProtocolError, socket } from "../../mod.ts";
import { deadPort, fails, host, pair } from "../support/sockets.ts";

it("try() gives a step's value, and throws on null and false", async () => {
  assertEquals([
    await socket.try(Promise.resolve(0)),
    await socket.try(undefined),
  ], [0, undefined]);
  await assertRejects(
    () => socket.try(null, "nothing"),
    MoonsockError,
    "nothing",
  );
  await assertRejects(
    () => socket.try(Promise.resolve(false)),
    MoonsockError,
    "false",
  );
});

it("newtry() runs its finalizer only on failure, and keeps the step's error", async () => {
  let runs = 0;
  const check = socket.newtry(() =>
    Promise.reject(new Error(`finalizer ${++runs}`))
  );
  await check(1);
  await assertRejects(
    () => check(Promise.reject(new RangeError("step"))),
    RangeError,
    "step",
  );
  assertEquals(runs, 1);
});

it("protect() catches this library's errors and no others", async () => {
  assertEquals(await socket.protect((a, b) => a + b)(1, 2), [3, null]);
  const [client, error] = await socket.protect(socket.connect)(
    host,
    await deadPort(),
  );
  assertEquals([client, error.code], [null, "refused"]);
  const refusal = new ProtocolError("no");
  assertStrictEquals(
    (await socket.protect(() => Promise.reject(refusal))())[1],
    refusal,
  );
  await assertRejects(
    () => socket.protect(socket.connect)(host, -1),
    RangeError,
  );
});

it("skip() drops leading values", () => {
  assertEquals([socket.skip(2, "a", "b", "c"), socket.skip(5, "a")], [
    ["c"],
    [],
  ]);
});

it("sleep() never ends early, and can be aborted", async () => {
  const start = socket.gettime();
  await socket.sleep(0.02);
  assert(socket.gettime() - start >= 0.0199);
  assert(Math.abs(start - Date.now() / 1000) < 60);
  const stop = new AbortController();
  const sleeping = socket.sleep(1e9, { signal: stop.signal });
  stop.abort();
  await fails("aborted", sleeping);
});

it("_VERSION is the version of both manifests", async () => {
  for (const file of ["deno.json", "package.json"]) {
    const { version } = JSON.parse(
      await Deno.readTextFile(new URL(`../../${file}`, import.meta.url)),
    );
    assertEquals(socket._VERSION, `moonsock ${version}`);
  }
});

it("dns finds what the hosts file has", async () => {
  const { name, ip } = await socket.dns.toip("localhost");
  assertEquals([name, ip[0]], ["localhost", host]);
  assert(
    (await socket.dns.getaddrinfo("localhost")).some(({ family, address }) =>
      family === "inet" && address === host
    ),
  );
  const reverse = await socket.dns.tohostname(host);
  assert((await socket.dns.toip(reverse.name)).ip.includes(host));
  assertEquals(await socket.dns.getnameinfo(host), {
    hosts: [reverse.name],
    service: undefined,
  });
  assertEquals(socket.dns.gethostname(), Deno.hostname());
  await fails("not-found", socket.dns.toip("no..such"), "no..such");
});

it("a port may be digits or the name of a service", async () => {
  using ends = await pair();
  using _byDigits = await socket.connect({ host, port: `${ends.port}` });
  // Connecting a UDP socket sends nothing.
  using byName = await socket.connect({
    protocol: "udp",
    host,
    port: "daytime",
  });
  assertEquals(byName.getpeername().port, 13);
  await fails(
    "not-found",
    socket.connect({ host, port: "no-such-service" }),
    "no-such-service",
  );
});
