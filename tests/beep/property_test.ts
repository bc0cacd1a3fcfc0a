import { assert, assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { engineOf } from "../../beep/kernel/_core.ts";
import { core } from "../../beep/kernel/mod.ts";
import { join, noise, seeded } from "../support/bytes.ts";
import { ECHO, split } from "./wire.ts";

const message = fc.record({
  from: fc.nat(1),
  channel: fc.nat(3),
  size: fc.oneof(fc.nat(20), fc.nat(12_000), fc.constantFrom(4096, 8192)),
  style: fc.constantFrom("rpy", "err", "ans"),
});
const settings = fc.record({
  windowSize: fc.oneof(fc.integer({ min: 50, max: 20_000 }), fc.constant(4096)),
  frameSize: fc.integer({ min: 100, max: 10_000 }),
});
const scenario = fc.record({
  seed: fc.nat(),
  ends: fc.tuple(settings, settings),
  messages: fc.array(message, { maxLength: 25, size: "max" }),
  closers: fc.array(fc.tuple(fc.nat(1), fc.nat(4)), { maxLength: 5 }),
});

/**
 * Joins two cores through a wire that cuts and delays. Frames are destroyed and
 * replies are sent late, in any order, and closes cross the traffic.
 */
function play({ seed, ends, messages, closers }, firstSeqno = 0) {
  const random = seeded(seed);
  const chores = [];
  const [sent, received, replies] = [new Map(), new Map(), new Map()];
  const keyOf = (side, chno, msgno) => `${side} ${chno} ${msgno}`;
  const add = (map, key, value) => map.set(key, [...map.get(key) ?? [], value]);
  const order = new Map();

  const reply = (end, chno, msgno, style, body) => {
    if (style === "rpy") return end.sendRpy(chno, msgno, body);
    if (style === "err") return end.sendErr(chno, msgno, body);
    end.sendAns(chno, msgno, body.subarray(0, 10), true);
    end.sendAns(chno, msgno, body.subarray(10, 5000));
    end.sendAns(chno, msgno, body.subarray(5000));
    end.sendNul(chno, msgno);
  };
  const cores = ends.map((options, side) => {
    const onReply = (frame) => {
      const { channelno, messageno, type, more } = frame;
      add(replies, keyOf(side, channelno, messageno), frame.payload);
      if (!more && type !== "ans") {
        add(order, `${side} ${channelno}`, messageno);
      }
      chores.push(() => frame.destroy());
    };
    return core({
      ...options,
      il: "IL"[side],
      profiles: [ECHO],
      onClose: (ch0) =>
        chores.push(() => random(4) ? ch0.accept() : ch0.reject()),
      onMsg(frame) {
        const { channelno, messageno } = frame;
        const key = keyOf(1 - side, channelno, messageno);
        add(received, key, frame.payload);
        chores.push(() => frame.destroy());
        if (frame.more) return;
        const [{ style }, body] = [sent.get(key), join(received.get(key))];
        chores.push(() => reply(frame.core, channelno, messageno, style, body));
      },
      onRpy: onReply,
      onErr: onReply,
      onAns: onReply,
      onNul: onReply,
    });
  });

  const [wires, taps] = [[[], []], [[], []]];
  const write = (side) => {
    const out = cores[side].pull();
    if (!out) return false;
    const piece = out.subarray(0, 1 + random(random(2) ? 40 : out.length * 2));
    wires[side].push(piece);
    taps[side].push(piece);
    cores[side].pulled(piece.length);
    return true;
  };
  const read = (side) =>
    wires[side].length > 0 && (cores[1 - side].push(wires[side].shift()), true);
  const chore = () =>
    chores.length > 0 && (chores.splice(random(chores.length), 1)[0](), true);
  const moves = [
    () => write(0),
    () => write(1),
    () => read(0),
    () => read(1),
    chore,
  ];
  const step = () => {
    const first = random(moves.length);
    return moves.some((_, n) => moves[(first + n) % moves.length]());
  };

  const channels = [0, 1, 0, 1].map((side) => cores[side].start(ECHO));
  while (step());
  for (const end of cores) {
    for (const chno of channels) {
      // No public call reaches the counters, short of sending 4 GB.
      const { window, outbox } = engineOf(end).mux.channels.get(chno);
      for (const key of ["received", "advertised", "edge"]) {
        window[key] += firstSeqno;
      }
      for (const key of ["sent", "edge"]) outbox[key] += firstSeqno;
    }
  }

  const isOpen = (end, chno) =>
    end.status().status === "open" && end.chanStatus(chno) === "open";
  const closes = [...closers];
  messages.forEach(({ from, channel, size, style }, n) => {
    const [end, chno, body] = [cores[from], channels[channel], noise(size, n)];
    if (isOpen(end, chno)) {
      sent.set(keyOf(from, chno, end.sendMsg(chno, body)), { body, style });
      if (!random(5)) end.setWindowSize(chno, 50 + random(9000));
    }
    if (closes.length > 0 && n + 8 > messages.length && !random(2)) {
      const [side, which] = closes.pop();
      const closed = channels[which] ?? 0;
      if (isOpen(cores[side], closed)) cores[side].close(closed);
    }
    for (let steps = random(30); steps > 0; steps--) step();
  });
  while (step());

  assertEquals(received.size, sent.size);
  for (const [key, { body }] of sent) {
    assertEquals(join(received.get(key)), body);
    assertEquals(join(replies.get(key)), body);
  }
  for (const numbers of order.values()) {
    assertEquals(numbers, numbers.map((_, n) => n + 1));
  }
  assertEquals([...order.values()].flat().length, sent.size);
  for (const chno of [0, ...channels]) {
    const [a, b] = cores.map((end) => end.chanStatus(chno));
    assert(a === b && a !== "closing", `channel ${chno} is ${a} and ${b}`);
  }
  return taps.map((tap) => split(join(tap)));
}

it("every message arrives whole and in order through cuts, delays and windows", () => {
  fc.assert(
    fc.property(scenario, (scenario) => {
      for (const frames of play(scenario)) {
        const edges = new Map();
        for (const { keyword, chno, ackno, window } of frames) {
          if (keyword !== "SEQ") continue;
          assert(ackno + window > (edges.get(chno) ?? 4096));
          edges.set(chno, ackno + window);
        }
      }
    }),
    { seed: 3080, numRuns: 150 },
  );
});

it("sequence numbers wrap at 2^32", () => {
  let wraps = 0;
  fc.assert(
    fc.property(scenario, fc.nat(6000), (scenario, short) => {
      const frames = play(scenario, 2 ** 32 - short).flat();
      wraps += frames.filter((f) =>
        f.seqno + f.payload?.length > 2 ** 32
      ).length;
    }),
    { seed: 3081, numRuns: 50 },
  );
  assert(wraps > 50);
});
