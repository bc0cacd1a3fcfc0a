// Frames written and read by hand, and cores to try them on.
import { assertEquals } from "@std/assert";
import { core } from "../../beep/kernel/mod.ts";
import { bytes, join, text } from "../support/bytes.ts";

export const ECHO = "http://example.com/beep/echo";
export const XML = "Content-Type: application/beep+xml\r\n\r\n";

export const startXml = (chno, uri = ECHO) =>
  `${XML}<start number='${chno}'><profile uri='${uri}' /></start>`;
export const closeXml = (chno) => `${XML}<close number='${chno}' code='200' />`;

/** Splits whole frames, without the library's parser. */
export function split(data) {
  const frames = [];
  for (let at = 0; at < data.length;) {
    const end = data.indexOf(10, at) + 1;
    const line = text(data.subarray(at, end - 2));
    const [keyword, chno, ...rest] = line.split(" ");
    if (keyword === "SEQ") {
      frames.push({
        line,
        keyword,
        chno: +chno,
        ackno: +rest[0],
        window: +rest[1],
      });
      at = end;
      continue;
    }
    const [msgno, more, seqno, size, ansno] = rest;
    const payload = data.slice(end, end + +size);
    at = end + +size + 5;
    assertEquals(text(data.subarray(at - 5, at)), "END\r\n");
    frames.push({
      line,
      keyword,
      chno: +chno,
      msgno: +msgno,
      more: more === "*",
      seqno: +seqno,
      ansno: ansno && +ansno,
      payload,
      text: text(payload),
    });
  }
  return frames;
}

/** Writes frames and keeps their sequence numbers. */
export function framer() {
  const sent = new Map();
  return (keyword, chno, msgno, payload = "", { more, ansno } = {}) => {
    const data = typeof payload === "string" ? bytes(payload) : payload;
    const seqno = sent.get(chno) ?? 0;
    sent.set(chno, seqno + data.length);
    const common = `${chno} ${msgno} ${
      more ? "*" : "."
    } ${seqno} ${data.length}`;
    const tail = keyword === "ANS" ? ` ${ansno ?? 0}` : "";
    return join([
      bytes(`${keyword} ${common}${tail}\r\n`),
      data,
      bytes("END\r\n"),
    ]);
  };
}

export function drain(from) {
  const batches = [];
  for (let batch; (batch = from.pull());) {
    batches.push(batch);
    from.pulled(batch.length);
  }
  return join(batches);
}

/** A core that logs its callbacks, and keeps its frames undestroyed. */
export function logged(options = {}) {
  const [log, frames, errors] = [[], [], []];
  const note = (name) => (_, ...rest) => log.push([name, ...rest]);
  const keep = (frame) => frames.push(frame);
  const end = core({
    profiles: [ECHO],
    onConnected: note("connected"),
    onConnectErr: (...reason) => log.push(["connectErr", ...reason]),
    onStarted: note("started"),
    onStartErr: note("startErr"),
    onClosed: note("closed"),
    onCloseErr: note("closeErr"),
    onMsg: keep,
    onRpy: keep,
    onErr: keep,
    onAns: keep,
    onNul: keep,
    onFatal: (error) => errors.push(error),
    ...options,
  });
  return { core: end, log, frames, errors };
}

/** A core whose peer is the test: `send` pushes a frame, `read` gives the output. */
export function scripted(options = {}) {
  const end = logged(options);
  const frame = framer();
  return {
    ...end,
    frame,
    send: (...parts) => end.core.push(frame(...parts)),
    read: () => split(drain(end.core)),
  };
}

/** A scripted listener that has been greeted, with channel 1 open. */
export function opened(options = {}) {
  const peer = scripted({ il: "L", ...options });
  peer.send("RPY", 0, 0, `${XML}<greeting />`);
  peer.send("MSG", 0, 1, startXml(1));
  peer.read();
  peer.log.length = 0;
  return peer;
}

/** Two cores. `run` moves bytes until both are quiet, and gives the frames. */
export function pair(initiator = {}, listener = {}) {
  const [i, l] = [logged(initiator), logged({ il: "L", ...listener })];
  const run = () => {
    const wire = [];
    for (let moved = true; moved;) {
      moved = false;
      for (const [from, to] of [[i, l], [l, i]]) {
        const data = drain(from.core);
        moved ||= data.length > 0;
        wire.push(...split(data).map((f) => ({ ...f, from: from.core.il })));
        to.core.push(data);
      }
    }
    assertEquals([...i.errors, ...l.errors], []);
    return wire;
  };
  return { i, l, run };
}

/** Two cores with channel 1 open. */
export function joined(initiator, listener) {
  const ends = pair(initiator, listener);
  ends.i.core.start(ECHO);
  ends.run();
  ends.i.log.length = ends.l.log.length = 0;
  return ends;
}

export const lines = (frames) => frames.map(({ line }) => line);
