import {
  assert,
  assertEquals,
  assertRejects,
  assertStrictEquals,
  assertThrows,
} from "@std/assert";
import { encodeHex } from "@std/encoding";
import { toBytes, toText } from "@std/streams";
import { it } from "@std/testing/bdd";
import { filter, pump, sink, source } from "../../ltn12/mod.ts";
import { bytes, join, noise, text } from "../support/bytes.ts";

const hex = () => ({ push: (chunk) => encodeHex(chunk), end: () => "" });
const suffix = (tail) => ({ push: (chunk) => chunk, end: () => tail });
const never = () => new Promise(() => {});

/** Streams that record how they were ended. */
function watchedSource(pull = (controller) => controller.enqueue(bytes("x"))) {
  const seen = { pulls: 0, reason: undefined };
  seen.stream = new ReadableStream({
    pull: (controller) => (seen.pulls++, pull(controller)),
    cancel: (reason) => void (seen.reason = reason),
  }, { highWaterMark: 0 });
  return seen;
}

function watchedSink(write = () => {}) {
  const seen = { closed: false, reason: undefined };
  seen.stream = new WritableStream({
    start: (controller) => void (seen.controller = controller),
    write,
    close: () => void (seen.closed = true),
    abort: (reason) => void (seen.reason = reason),
  });
  return seen;
}

async function inTempDir(body) {
  const dir = await Deno.makeTempDir();
  try {
    await body(dir);
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
}

const stages = {
  "a filter": () => [hex()],
  "a TransformStream": () => [new TransformStream()],
  "a mixed chain": () => [filter.chain(hex(), new TransformStream(), hex())],
};

it("filter.chain() feeds what each filter held back to the next", () => {
  const chain = filter.chain(suffix("b"), filter.chain(hex(), suffix("!")));
  assertEquals(text(chain.push("a")), "61");
  assertEquals(text(chain.end()), "62!");
  assertThrows(() => chain.push("a"), TypeError, "has ended");
});

it("filter.chain() goes into pipeThrough(), with or without streams in it", async () => {
  const fused = filter.chain(suffix("b"), hex());
  assertEquals(await toText(source.string("a").pipeThrough(fused)), "6162");
  const mixed = filter.chain(
    new CompressionStream("gzip"),
    new DecompressionStream("gzip"),
    hex(),
  );
  assertEquals(await toText(source.string("a").pipeThrough(mixed)), "61");
  assertThrows(() => filter.chain(hex(), 5), TypeError, "stage");
});

it("filter.cycle() threads the context and passes the extra argument", () => {
  const number = filter.cycle(
    (n, chunk, mark) => [chunk ? `${n}${mark}` : "end", n + 1],
    1,
    ".",
  );
  assertEquals([number.push("a"), number.push("b"), number.end()].map(text), [
    "1.",
    "2.",
    "end",
  ]);
});

it("source.string(), table(), empty() and cat() give their data in order", async () => {
  const large = noise(700_000);
  async function* letters() {
    yield "c";
    yield "";
    yield bytes("d");
  }
  const all = source.cat(
    source.table(["a", "b"]),
    source.empty(),
    source.table(letters()),
    source.string(large),
  );
  assertEquals(await toBytes(all), join([bytes("abcd"), large]));
  await assertRejects(
    () => toText(source.table(["a", undefined, "b"])),
    TypeError,
    "chunk",
  );
});

it("source.table() ends at a null, and lets its generator go", async () => {
  let released = false;
  function* chunks() {
    try {
      yield* ["a", null, "b"];
    } finally {
      released = true;
    }
  }
  assertEquals([await toText(source.table(chunks())), released], ["a", true]);
});

it("source.cat() releases the sources that remain after a failure", async () => {
  const last = watchedSource();
  const all = source.cat(source.error("broken"), last.stream);
  assertStrictEquals(
    await assertRejects(() => toText(all), Error, "broken"),
    last.reason,
  );
  assertEquals(last.pulls, 0);
});

it("source.table() ends its generator when it is cancelled", async () => {
  let ended = false;
  const stream = source.table(function* () {
    try {
      for (;;) yield "x";
    } finally {
      ended = true;
    }
  }());
  await assertRejects(
    () => pump.all(stream, sink.error("full")),
    Error,
    "full",
  );
  assert(ended);
});

it("source.rewind() gives back the last unread chunk first", async () => {
  const stream = source.rewind(source.string("c"));
  stream.unread("b");
  stream.unread("a");
  assertEquals(await toText(stream), "abc");
  assertThrows(() => stream.unread("z"), TypeError, "has ended");
});

it("source.simplify() lets a callback replace itself, and skips empty chunks", async () => {
  const rest = ["", "b", null];
  const stream = source.simplify(
    () => ["a", () => Promise.resolve(rest.shift())],
  );
  assertEquals(await toText(stream), "ab");
});

it("sink.simplify() lets a callback replace itself, and tells it how things ended", async () => {
  const calls = [];
  const second = (chunk, error) =>
    void calls.push([chunk && text(chunk), error?.message]);
  await pump.all(source.table(["a", "b"]), sink.simplify(() => second));
  await assertRejects(() =>
    pump.all(source.error("lost"), sink.simplify(second))
  );
  assertEquals(calls, [["b", undefined], [null, undefined], [null, "lost"]]);
});

it("sink.simplify() stops the transfer when its callback returns false", async () => {
  const input = watchedSource();
  let calls = 0;
  await assertRejects(
    () => pump.all(input.stream, sink.simplify(() => ++calls < 2)),
    Error,
    "stopped",
  );
  assertEquals([calls, input.pulls], [2, 2]);
  assert(input.reason);
});

it("sink.table() keeps what a writer later overwrites", async () => {
  const { sink: store, chunks } = sink.table();
  const buffer = bytes("a");
  await store.getWriter().write(buffer);
  buffer.fill(0);
  assertEquals(chunks, [bytes("a")]);
});

for (const [name, make] of Object.entries(stages)) {
  it(`source.chain() with ${name} reads nothing before it is asked`, async () => {
    const input = watchedSource();
    const stream = source.chain(
      source.rewind(source.cat(input.stream)),
      ...make(),
    );
    await pump.all(source.string("some other work"), sink.null());
    await stream.cancel("enough");
    assertEquals([input.pulls, input.reason], [0, "enough"]);
  });

  for (const side of ["source", "sink"]) {
    const run = (from, to) =>
      side === "source"
        ? pump.all(source.chain(from, ...make()), to)
        : pump.all(from, sink.chain(...make(), to));

    it(`${side}.chain() with ${name} takes a source's error to the sink`, async () => {
      const output = watchedSink();
      const from = source.cat(source.string("a"), source.error("lost"));
      const error = await assertRejects(
        () => run(from, output.stream),
        Error,
        "lost",
      );
      assertEquals([output.reason, output.closed], [error, false]);
    });

    it(`${side}.chain() with ${name} takes a sink's error to the source`, async () => {
      const input = watchedSource();
      const error = await assertRejects(
        () => run(input.stream, sink.error("full")),
        Error,
        "full",
      );
      assertStrictEquals(input.reason, error);
    });

    it(`${side}.chain() with ${name} has closed the sink when the pump ends`, async () => {
      const output = watchedSink();
      await run(source.string("a"), output.stream);
      assert(output.closed);
    });
  }
}

it("a filter's error reaches both ends", async () => {
  const [input, output] = [watchedSource(), watchedSink()];
  const broken = filter.cycle(() => {
    throw new Error("bad byte");
  });
  const error = await assertRejects(() =>
    pump.all(input.stream, sink.chain(broken, output.stream))
  );
  assertEquals([input.reason, output.reason], [error, error]);
});

it("pump.all() reads no further than a slow sink has taken, and obeys its signal", async () => {
  const stop = new AbortController();
  const input = watchedSource();
  const output = watchedSink(() => (stop.abort(new Error("enough")), never()));
  await assertRejects(
    () => pump.all(input.stream, output.stream, { signal: stop.signal }),
    Error,
    "enough",
  );
  assertEquals([input.pulls, input.reason.message], [1, "enough"]);
});

it("pump.all() times out on a silent source and on an endless one", async () => {
  for (const input of [watchedSource(never), watchedSource()]) {
    const output = watchedSink();
    const error = await assertRejects(() =>
      pump.all(input.stream, output.stream, { timeout: 0.01 })
    );
    assertEquals(error.name, "TimeoutError");
    assertEquals([input.reason, output.reason, output.closed], [
      error,
      error,
      false,
    ]);
  }
});

it("a pump releases both ends when it refuses an option", async () => {
  for (const run of [pump.all, pump.step]) {
    for (const options of [{ timeout: "1" }, { timeout: NaN }, { limit: 1 }]) {
      const [input, output] = [watchedSource(), watchedSink()];
      const error = await assertRejects(() =>
        run(input.stream, output.stream, options)
      );
      assertEquals([input.reason, output.reason], [error, error]);
      assertEquals(input.pulls, 0);
    }
  }
});

it("pump.all() notices a sink that fails while the source is silent", async () => {
  const [input, output] = [watchedSource(never), watchedSink()];
  const pumping = pump.all(input.stream, output.stream);
  output.controller.error(new Error("gone"));
  assertStrictEquals(
    await assertRejects(() => pumping, Error, "gone"),
    input.reason,
  );
});

it("pump.all() reports progress, with the total where it is known", async () => {
  const seen = [];
  const onProgress = (...report) => seen.push(report);
  assertEquals(
    await pump.all(source.table(["ab", "c"]), sink.null(), { onProgress }),
    3,
  );
  await pump.all(source.string("abcd"), sink.null(), { onProgress });
  assertEquals(seen, [[2, undefined], [3, undefined], [4, 4]]);
  await assertRejects(
    () => pump.all(source.empty(), sink.null(), { progress: 1 }),
    TypeError,
    "progress",
  );
});

it("pump.step() moves one chunk, and closes the sink at the end", async () => {
  const [input, output] = [source.table(["a", "b"]), watchedSink()];
  assertEquals([
    await pump.step(input, output.stream),
    await pump.step(input, output.stream),
  ], [true, true]);
  assertEquals(output.closed, false);
  assertEquals([await pump.step(input, output.stream), output.closed], [
    false,
    true,
  ]);
});

it("files are copied whole, by path or by handle, and closed", () =>
  inTempDir(async (dir) => {
    const data = noise(1_500_000);
    await pump.all(source.string(data), sink.file(`${dir}/a`));
    await pump.all(
      source.file(await Deno.open(`${dir}/a`)),
      sink.file(await Deno.create(`${dir}/b`)),
    );
    await pump.all(source.string("!"), sink.file(`${dir}/b`, { append: true }));
    const { sink: store, chunks } = sink.table();
    let last;
    await pump.all(source.file(`${dir}/b`), store, {
      onProgress: (...report) => last = report,
    });
    assertEquals(join(chunks), join([data, bytes("!")]));
    assertEquals(last, [1_500_001, 1_500_001]);
    await pump.all(source.empty(), sink.file(`${dir}/b`));
    assertEquals(await Deno.readTextFile(`${dir}/b`), "");
  }));

it("a file that can't be read fails the sink and the caller", () =>
  inTempDir(async (dir) => {
    for (const path of [dir, `${dir}/missing`]) {
      const output = watchedSink();
      assertStrictEquals(
        await assertRejects(() => pump.all(source.file(path), output.stream)),
        output.reason,
      );
    }
  }));

it("a failed transfer closes its files, and spares one that it never wrote to", () =>
  inTempDir(async (dir) => {
    await Deno.writeTextFile(`${dir}/a`, "precious");
    await assertRejects(() =>
      pump.all(source.error("lost"), sink.file(`${dir}/a`))
    );
    await assertRejects(() =>
      pump.all(source.file(`${dir}/a`), sink.error("full"))
    );
    const failing = source.cat(source.string("x"), source.error("lost"));
    await assertRejects(() => pump.all(failing, sink.file(`${dir}/b`)));
    assertEquals(await Deno.readTextFile(`${dir}/a`), "precious");
  }));

it("pump.all() times out on a source that gives only empty chunks", async () => {
  const error = await assertRejects(() =>
    pump.all(source.simplify(() => ""), sink.null(), { timeout: 0.01 })
  );
  assertEquals(error.name, "TimeoutError");
});
