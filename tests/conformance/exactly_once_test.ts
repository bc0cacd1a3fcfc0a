// Random calls on both ends, with timeouts and aborts, against the model of one array of bytes.
import { assert, assertEquals } from "@std/assert";
import fc from "fast-check";
import { SocketError } from "../../socket/mod.ts";
import { bytes, join, seeded, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { eachDriver, pair } from "../support/sockets.ts";

const WORDS = [
  "a",
  "line",
  "\n",
  "\r\n",
  "\r",
  "€",
  "😊",
  "--",
  "-+-",
  "x".repeat(3000),
].map(bytes);
const DELIMITER = bytes("-+-");

function makeData(seed, size) {
  const random = seeded(seed);
  const words = [];
  for (let length = 0; length < size; length += words.at(-1).length) {
    words.push(WORDS[random(WORDS.length)]);
  }
  return join(words);
}

const ending = fc.constantFrom(
  "none",
  "timeout 0",
  "timeout",
  "abort",
  "abort later",
);
const sends = fc.array(
  fc.tuple(
    fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 3e6 })),
    ending,
  ),
  { maxLength: 20 },
);
const receives = fc.array(
  fc.tuple(
    fc.constantFrom("line", "count", "any", "until", "into", "limited line"),
    fc.integer({ min: 1, max: 5000 }),
    ending,
    fc.boolean(),
  ),
  { maxLength: 60, size: "max" },
);

/** Runs a call, and gives its value or its interruption. */
async function interrupted(how, call) {
  const stop = new AbortController();
  const timer = how === "abort later"
    ? setTimeout(() => stop.abort(), 1)
    : undefined;
  const options = how === "none"
    ? {}
    : how.startsWith("abort")
    ? { signal: stop.signal }
    : { timeout: how === "timeout" ? 0.001 : 0 };
  const pending = call(options);
  if (how === "abort") stop.abort();
  try {
    return { value: await pending };
  } catch (error) {
    assert(
      error instanceof SocketError &&
        ["timeout", "aborted", "closed", "limit"].includes(error.code),
      error.stack,
    );
    return { error };
  } finally {
    clearTimeout(timer);
  }
}

async function sendAll(client, model, steps) {
  const data = model.slice();
  let offset = 0;
  for (const [size, how] of steps) {
    const { value, error } = await interrupted(
      how,
      (options) =>
        client.send(
          data,
          offset,
          Math.min(offset + size, data.length),
          options,
        ),
    );
    data.fill(0, offset, offset = value ?? error.sent);
  }
  await client.send(data, offset);
  await client.shutdown("send");
}

function find(data, part, from) {
  for (let at = from; (at = data.indexOf(part[0], at)) >= 0; at++) {
    if (part.every((byte, i) => data[at + i] === byte)) return at;
  }
  return -1;
}

async function receiveAll(client, model, steps) {
  let at = 0;
  const expect = (got) => {
    assert(
      got.every((byte, i) => byte === model[at + i]),
      `Wrong bytes at offset ${at}`,
    );
    at += got.length;
  };
  for (const [kind, size, how, resumes] of steps) {
    const buffer = new Uint8Array(size);
    const call = (prefix) => (options) =>
      kind === "any"
        ? client.receiveany(size, options)
        : kind === "into"
        ? client.receiveinto(buffer, options).then((count) =>
          buffer.slice(0, count)
        )
        : kind === "until"
        ? client.receiveuntil(DELIMITER, { ...options, prefix })
        : client.receive(kind === "count" ? size : "*l", {
          ...options,
          prefix,
          limit: kind === "limited line" && !prefix ? size % 20 : undefined,
        });
    let { value, error } = await interrupted(how, call(undefined));
    if (error && resumes) {
      ({ value, error } = await interrupted("none", call(error.partial)));
    }
    buffer.fill(0);
    if (error) expect(error.partial);
    else if (typeof value === "string") {
      const lf = model.indexOf(10, at);
      assertEquals(value, text(model.subarray(at, lf)).replace(/\r$/, ""));
      at = lf + 1;
    } else {
      if (kind === "count") assertEquals(value.length, size);
      if (kind === "until") {
        assertEquals(value.length, find(model, DELIMITER, at) - at);
      }
      expect(value);
      if (kind === "until") expect(DELIMITER);
    }
    assertEquals(client.getstats().received, at);
  }
  expect(await client.receive("*a"));
  assertEquals(at, model.length);
}

for (const secure of [false, true]) {
  eachDriver(
    `each byte travels exactly once, whatever interrupts the calls${
      secure ? ", over TLS" : ""
    }`,
    async () => {
      const { caCerts, ...keys } = await makeCertificates();
      const models = [300, 50_000, 6_000_000].map((size) =>
        makeData(size, size)
      );
      const property = fc.asyncProperty(
        fc.nat(2),
        sends,
        receives,
        async (size, sendSteps, receiveSteps) => {
          using ends = await pair(secure ? { tls: keys } : {}, {
            tcpNodelay: true,
            tls: secure && { caCerts },
          });
          const model = models[size];
          await Promise.all([
            sendAll(ends.client, model, sendSteps),
            receiveAll(ends.peer, model, receiveSteps),
          ]);
          assertEquals(ends.client.getstats().sent, model.length);
        },
      );
      await fc.assert(property, {
        seed: 2026,
        numRuns: secure ? 10 : 30,
        endOnFailure: true,
      });
    },
  );
}
