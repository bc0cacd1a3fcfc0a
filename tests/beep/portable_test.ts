// A whole session, for every runtime and system.
import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { BeepError, sasl } from "../../beep/mod.ts";
import { noise } from "../support/bytes.ts";
import { makeAuthority } from "../support/certificates.ts";
import { assertCode, connected } from "./loopback.ts";
import { ECHO } from "./wire.ts";

it("a BEEP session tunes, exchanges messages both ways, and closes", async () => {
  const authority = await makeAuthority();
  await using ends = await connected(async ({ body, channel }) => {
    if (body.length === 0) throw new BeepError("empty", { code: 553 });
    return await channel.request(body);
  }, {
    tls: await authority.issue(),
    sasl: { plain: (_user, password) => password === "secret" },
  }, {
    tls: { caCerts: [authority.cert] },
    sasl: sasl.plain("user", "secret"),
    profiles: { [ECHO]: ({ body }) => body.reverse() },
  });
  const { channel, server, session } = ends;
  assert(session.tls);
  const bodies = [noise(10), noise(300_000)];
  const replies = await Promise.all(
    bodies.map((body) => channel.request(body)),
  );
  assertEquals(replies.map(({ body }) => body.reverse()), bodies);
  await assertCode(() => channel.request(""), 553);
  await server.close({ code: 421 });
  assertEquals((await session.finished).code, 421);
});
