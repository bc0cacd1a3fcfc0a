import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import { ProtocolError } from "../../protocols/error.ts";
import * as http from "../../protocols/http/mod.ts";

import { noise, text } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { fails } from "../support/sockets.ts";
import { onLinux } from "../support/system.ts";
import {
  drain,
  latin1,
  reply,
  scripted,
  spySink,
  untilClosed,
} from "./support.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

async function getting(answer, options = {}) {
  using server = await scripted(answer);
  return await http.request({ url: server.url, timeout: 20, ...options });
}

/** Sends an answer byte by byte. */
const slowly = (answer) => async ({ peer }) => {
  for (const byte of latin1(answer)) {
    await peer.send(Uint8Array.of(byte));
    await new Promise(setImmediate);
  }
  return [""];
};

it("request() gives the code, the status line, the headers and the body", async () => {
  using server = await scripted(
    reply('{"a":1}', "404 Not Found\r\nX-A: 1\r\nx-a: 2"),
  );
  const response = await http.get(`${server.url}/p?q#f`);
  assertEquals([response.code, response.status], [
    404,
    "HTTP/1.1 404 Not Found",
  ]);
  assertEquals({ ...response.headers }, {
    "x-a": "1, 2",
    "content-length": "7",
  });
  assertEquals(response.rawHeaders, [["X-A", "1"], ["x-a", "2"], [
    "Content-Length",
    "7",
  ]]);
  assertEquals([response.url, response.json()], [`${server.url}/p?q`, {
    a: 1,
  }]);
});

it("request() reads each framing, whole or byte by byte", async () => {
  for (
    const answer of [
      reply("hello"),
      `${CHUNKED}2;x=y\r\nhe\r\n003\r\nllo\r\n0\r\n\r\n`,
      "HTTP/1.0 200 OK\r\n\r\nhello",
      `${OK}Transfer-Encoding: identity\r\nContent-Length: 5\r\n\r\nhello`,
    ]
  ) {
    assertEquals((await getting([answer])).text(), "hello");
    assertEquals((await getting(slowly(answer))).text(), "hello");
  }
});

it("request() keeps trailers apart from headers", async () => {
  const response = await getting(
    `${CHUNKED}1\r\na\r\n0\r\nSum: 1\r\n 2\r\nSet-Cookie: a\r\n\r\n`,
  );
  assertEquals({ ...response.trailers }, { sum: "1 2", "set-cookie": ["a"] });
  assertEquals(response.headers.sum, undefined);
});

it("request() passes over interim responses, and shows them to onInterim", async () => {
  const seen = [];
  const response = await getting(
    "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" +
      "HTTP/1.1 100 Continue\r\n\r\n".repeat(50) + reply(),
    { onInterim: ({ code, headers }) => seen.push(headers.link ?? code) },
  );
  assertEquals([response.code, response.text(), response.headers.link], [
    200,
    "ok",
    undefined,
  ]);
  assertEquals(seen, ["</a>", ...Array(50).fill(100)]);
});

it("request() waits for no body after HEAD, 101, 204 and 304", async () => {
  for (
    const [method, code] of [["HEAD", 200], ["GET", 101], ["GET", 204], [
      "GET",
      304,
    ], ["CONNECT", 200]]
  ) {
    for (
      const framing of [
        "Content-Length: 5",
        "Transfer-Encoding: chunked",
        "A: b",
      ]
    ) {
      const response = await getting(
        `HTTP/1.1 ${code} X\r\n${framing}\r\n\r\n`,
        { method },
      );
      assertEquals([response.code, response.body.length], [code, 0]);
    }
  }
});

it("request() takes the heads of old and embedded servers", async () => {
  const answer =
    "\r\nHTTP/1.0  200\nA:1\r\r\nB : one\r\n\ttwo \n  three\rfour\nC: caf\xe9\x80\xa0\nD:\n\nok";
  for (
    const response of [await getting([answer]), await getting(slowly(answer))]
  ) {
    assertEquals([response.code, response.text()], [200, "ok"]);
    assertEquals({ ...response.headers }, {
      a: "1",
      b: "one two three four",
      c: "caf\xe9\x80\xa0",
      d: "",
    });
  }
});

it("request() files any header name safely", async () => {
  const { headers } = await getting(
    reply("", "200 OK\r\n__proto__: a\r\nConstructor: b"),
  );
  assertEquals(Object.entries(headers).slice(0, 2), [["__proto__", "a"], [
    "constructor",
    "b",
  ]]);
  assertEquals(headers.toString, undefined);
});

it("request() keeps Set-Cookie lines apart", async () => {
  const cookies = ["a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT", "b=2"];
  const { headers } = await getting(
    reply("", `200 OK\r\nSet-Cookie: ${cookies.join("\r\nSet-Cookie: ")}`),
  );
  assertEquals(headers["set-cookie"], cookies);
});

it("request() takes a repeated length, and nothing beyond it", async () => {
  for (const length of ["2\r\nContent-Length: 2", "2, 02"]) {
    assertEquals(
      (await getting(`${OK}Content-Length: ${length}\r\n\r\nokEXTRA`)).text(),
      "ok",
    );
  }
});

it("request() refuses a response whose length is in doubt, or that is not HTTP", async () => {
  for (
    const answer of [
      ...[
        "2, 3",
        "2\r\nContent-Length: 3",
        "-2",
        "+2",
        "0x2",
        "2 2",
        "",
        "1e1",
        "9".repeat(20),
      ]
        .map((length) => `${OK}Content-Length: ${length}\r\n\r\nok`),
      `${OK}Content-Length : 2\r\n\r\nok`,
      `${OK}Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
      `${OK}Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n`,
      "HTTP/1.0 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
      `${CHUNKED}<?xml version="1.0"?>\r\n`,
      `${CHUNKED}1\r\nab\r\n0\r\n\r\n`,
      `${CHUNKED}0\r\nno colon\r\n\r\n`,

      `${OK}A: \0\r\n\r\n`,
      `${OK}no colon\r\nA: b\r\n\r\n`,
      "HTTP/1.1 20 OK\r\n\r\n",
      "HTTP/x 200\r\n\r\n",
      "SSH-2.0-OpenSSH_9.2\r\n",
    ]
  ) {
    await assertRejects(
      () => getting(answer),
      ProtocolError,
      "Cannot GET http://127.0.0.1:",
    );
  }
});

it("request() fails on a response that is cut off, and aborts the sink", async () => {
  for (
    const answer of [
      "",
      OK,
      `${OK}Content-Length: 9\r\n\r\nabc`,
      `${CHUNKED}3\r\nabc\r\n`,
      `${CHUNKED}0\r\n`,
    ]
  ) {
    await fails("closed", getting([answer]));
    const spy = spySink();
    const error = await fails("closed", getting([answer], { sink: spy.sink }));
    assertEquals([spy.state, spy.reason, spy.sink.locked], [
      "aborted",
      error,
      false,
    ]);
  }
});

// Deno can set linger on an open socket only through Linux's libc.
it(
  "request() takes no reset for the end of a body",
  { ignore: !onLinux },
  async () => {
    for (const [code, body] of [[200, "a"], [413, undefined], [413, "a"]]) {
      using server = await scripted(({ peer }) =>
        peer.send(`HTTP/1.1 ${code} X\r\n\r\nsome`)
      );
      using response = await http.stream({ url: server.url, body });
      await server.peers[0].setoption("linger", { on: true, timeout: 0 });
      server.peers[0].close();
      // The exception: a server that refuses content resets by leaving it unread.
      if (code === 413 && body) {
        assertEquals(text(await drain(response.body)), "some");
      } else await fails("reset", drain(response.body));
    }
  },
);

it("request() takes an https body up to the close only if TLS vouches for its end", async () => {
  const { caCerts, ...tls } = await makeCertificates();
  for (const linger of [5, 0]) {
    using server = await scripted(({ peer }) => peer.send(`${OK}\r\nsome`), {
      tls,
    });
    using response = await http.stream({ url: server.url, tls: { caCerts } });
    await server.peers[0].send("!");
    server.peers[0].close({ linger });
    if (linger) assertEquals(text(await drain(response.body)), "some!");
    else await fails("reset", drain(response.body), "close_notify");
  }
});

it("request() fills and closes a sink, and reports progress", async () => {
  for (
    const [answer, total] of [[reply("abc"), 3], [
      `${CHUNKED}3\r\nabc\r\n0\r\n\r\n`,
      undefined,
    ]]
  ) {
    const spy = spySink();
    const seen = [];
    const response = await getting(slowly(answer), {
      sink: spy.sink,
      onProgress: (...args) => seen.push(args),
    });
    assertEquals([spy.text, spy.state, response.body.length], [
      "abc",
      "closed",
      0,
    ]);
    assertEquals(seen.at(-1), [3, total]);
  }
});

it("request() gives a large body exactly", async () => {
  const data = noise(3_000_001);
  for (
    const head of [`${OK}Content-Length: ${data.length}\r\n\r\n`, `${OK}\r\n`]
  ) {
    const { body } = await getting(async ({ peer }) => {
      await peer.send(head);
      await peer.send(data);
      return [""];
    });
    assertEquals(body, data);
    assertEquals(body.buffer.byteLength, data.length);
  }
});

it("request() passes on the error of a sink or a hook, and closes the connection", async () => {
  const error = new Error("mine");
  const thrower = () => {
    throw error;
  };
  for (
    const options of [
      { sink: spySink(thrower).sink },
      { onProgress: thrower },
      { onInterim: thrower },
    ]
  ) {
    using server = await scripted(({ peer }) =>
      peer.send(`HTTP/1.1 102 X\r\n\r\n${OK}\r\nabc`)
    );
    assert(
      await assertRejects(() => http.get({ url: server.url, ...options })) ===
        error,
    );
    await untilClosed(server.peers[0]);
  }
});

it("request() keeps to its limits", async () => {
  const answer = reply("12345");
  const size = answer.length - 5;
  assertEquals(
    (await getting(answer, { maxHeadSize: size, maxBodySize: 5 })).text(),
    "12345",
  );
  await fails(
    "limit",
    getting(answer, { maxHeadSize: size - 1 }),
    "maxHeadSize",
  );
  await fails("limit", getting(answer, { maxBodySize: 4 }), "maxBodySize");
  await fails(
    "limit",
    getting(`${OK}\r\n12345`, { maxBodySize: 4, sink: spySink().sink }),
  );
  await fails("limit", getting(`${OK}Content-Length: 300000000\r\n\r\n`));
  await fails(
    "limit",
    getting(`${CHUNKED}0\r\nA: ${"a".repeat(99)}`, { maxHeadSize: 99 }),
  );
  await fails(
    "limit",
    getting("HTTP/1.1 102 X\r\n\r\n".repeat(3), { maxInterimResponses: 2 }),
  );
});

it("text() follows the charset, and json() refuses what is not JSON", async () => {
  const typed = (type, body) =>
    getting(reply(body, `200 OK\r\nContent-Type: ${type}`));
  assertEquals(
    (await typed('text/plain; charset="ISO-8859-1"', "caf\xe9")).text(),
    "café",
  );
  assertEquals(
    (await typed("text/plain; charset=unheard-of", "caf\xc3\xa9")).text(),
    "café",
  );
  assertEquals((await typed("application/json", "\xef\xbb\xbf[1]")).json(), [
    1,
  ]);
  const page = await typed("text/html", "<html>");
  assertThrows(() => page.json(), ProtocolError, "is not JSON");
});

const packed = (coding, data) =>
  reply(data.toString("latin1"), `200 OK\r\nContent-Encoding: ${coding}`);
const WORDS = "socks and shoes ".repeat(20);

it("decompress asks for and undoes gzip and both kinds of deflate", async () => {
  const members = Buffer.concat([
    gzipSync(WORDS.slice(0, 9)),
    gzipSync(WORDS.slice(9)),
  ]);
  for (
    const answer of [
      packed("gzip", gzipSync(WORDS)),
      packed("X-GZIP", members),
      packed("deflate", deflateSync(WORDS)),
      packed(
        "deflate",
        Buffer.concat([deflateRawSync(WORDS), Buffer.from("padding")]),
      ),
      packed("identity", Buffer.from(WORDS)),
    ]
  ) {
    for (const script of [answer, slowly(answer)]) {
      using server = await scripted(script);
      assertEquals(
        (await http.get({ url: server.url, decompress: true })).text(),
        WORDS,
      );
      assertEquals(
        server.requests[0].headers["accept-encoding"],
        "gzip, deflate, br",
      );
    }
  }
  assertEquals(
    (await getting(packed("gzip", gzipSync(WORDS)))).body,
    new Uint8Array(gzipSync(WORDS)),
  );
  assertEquals(
    (await getting(packed("gzip", gzipSync("a")), {
      decompress: true,
      method: "HEAD",
    })).text(),
    "",
  );
});

it("decompress fails on a damaged body, and at its cap", async () => {
  for (
    const answer of [
      packed("gzip", gzipSync(WORDS).subarray(0, -3)),
      packed("deflate", deflateSync(WORDS).subarray(0, -3)),
      packed("deflate", deflateRawSync(WORDS).subarray(0, -3)),
      packed("gzip", Buffer.from(WORDS)),
      packed("br", Buffer.from(WORDS)),
    ]
  ) {
    await assertRejects(
      () => getting(answer, { decompress: true }),
      ProtocolError,
    );
  }
  const whole = packed("gzip", gzipSync(WORDS));
  await fails("closed", getting([whole.slice(0, -3)], { decompress: true }));
  await fails(
    "limit",
    getting(whole, { decompress: true, maxDecompressedSize: 319 }),
    "maxDecompressedSize",
  );
  await fails(
    "limit",
    getting(whole, { decompress: true, maxBodySize: 319 }),
    "maxBodySize",
  );
});

it("stream() resolves at the head, and has the trailers at the end", async () => {
  using server = await scripted(({ peer }) => peer.send(CHUNKED));
  using response = await http.stream(server.url);
  assertEquals([response.code, response.trailers.sum], [200, undefined]);
  await server.peers[0].send("2\r\nok\r\n0\r\nSum: 1\r\n\r\n");
  assertEquals([text(await drain(response.body)), response.trailers.sum], [
    "ok",
    "1",
  ]);
});

it("stream() closes its connection when it is cancelled, closed, aborted or out of time", async () => {
  const start = `${OK}Content-Encoding: gzip\r\n\r\n${
    gzipSync(WORDS).toString("latin1", 0, 20)
  }`;
  for (const decompress of [false, true]) {
    for (const code of [undefined, "closed", "aborted", "timeout"]) {
      using server = await scripted(({ peer }) => peer.send(latin1(start)));
      const controller = new AbortController();
      const timeout = code === "timeout" ? 0.3 : null;
      using response = await http.stream({
        url: server.url,
        signal: controller.signal,
        timeout,
        decompress,
      });
      const reader = response.body.getReader();
      await reader.read();
      const pending = reader.read();
      if (code === "closed") response.close();
      if (code === "aborted") controller.abort();
      await (code ? fails(code, pending) : reader.cancel());
      await untilClosed(server.peers[0]);
    }
  }
});
