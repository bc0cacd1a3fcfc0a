// Replays recordings of Swirl, Vortex and beepcore-java against our core.
// BEEP_TRANSCRIPTS names their folder.
import { assert, assertEquals } from "@std/assert";
import { decodeBase64 } from "@std/encoding";
import { it } from "@std/testing/bdd";
import { core } from "../../beep/kernel/mod.ts";
import { drain, split, XML } from "../beep/wire.ts";
import { bytes, join, text } from "../support/bytes.ts";

const folder = Deno.env.get("BEEP_TRANSCRIPTS");

const ENTITIES = { lt: "<", gt: ">", amp: "&", apos: "'", quot: '"' };

function attribute(tag, name) {
  return new RegExp(` ${name}='([^']*)'`).exec(tag)?.[1];
}

function contentOf(inner = "") {
  return /^<!\[CDATA\[([^]*)\]\]>$/.exec(inner)?.[1] ??
    (inner.replace(/&(\w+);/g, (_, name) => ENTITIES[name]) || undefined);
}

/** What a message on channel 0 means, read without the library. */
function meaningOf(xml) {
  const [tag, name] = /<(\w+)[^>]*>/.exec(xml);
  const profiles = [
    ...xml.matchAll(/<profile([^>]*?)(?:\/>|>([^]*?)<\/profile>)/g),
  ]
    .map(([, tag, inner]) => {
      const [uri, content] = [attribute(tag, "uri"), contentOf(inner)];
      if (content === undefined) return { uri };
      const encoded = attribute(tag, "encoding") === "base64";
      return { uri, content: encoded ? decodeBase64(content) : content };
    });
  return {
    name,
    profiles,
    chno: Number(attribute(tag, "number") ?? 0),
    servername: attribute(tag, "serverName") ?? attribute(tag, "server_name"),
    reason: [
      Number(attribute(tag, "code")),
      contentOf(/>([^<]*)<\/(?:error|close)>/.exec(xml)?.[1]),
      attribute(tag, "xml:lang"),
    ],
  };
}

/** The frames of both sides, in the order in which they were completed. */
function framesOf({ events }) {
  const held = { initiator: new Uint8Array(), listener: new Uint8Array() };
  return events.flatMap(({ from, base64 }) => {
    let data = join([held[from], decodeBase64(base64)]);
    const frames = [];
    for (let end; (end = data.indexOf(10) + 1) > 0;) {
      const [keyword, , , , , size] = text(data.subarray(0, end)).split(" ");
      if (keyword !== "SEQ") end += parseInt(size) + 5;
      if (end > data.length) break;
      frames.push({ ...split(data.subarray(0, end))[0], from });
      data = data.subarray(end);
    }
    held[from] = data;
    return frames.filter(({ keyword }) => keyword !== "SEQ");
  });
}

/** One entry for each message, on each channel, with its meaning or its bytes. */
function summarize(frames) {
  const channels = {};
  for (const { keyword, chno, more, payload } of frames) {
    const list = channels[chno] ??= [];
    if (!list.at(-1)?.more) list.push({ keyword, pieces: [] });
    list.at(-1).pieces.push(payload);
    list.at(-1).more = more;
  }
  return Object.entries(channels).map(([chno, list]) =>
    list.map(({ keyword, pieces }) => {
      if (chno === "0") return [keyword, meaningOf(text(join(pieces)))];
      return [chno, keyword, keyword === "NUL" ? "" : text(join(pieces))];
    })
  );
}

/** The callback that a recorded frame must cause, if any. */
function expectedOf(frame, asked) {
  const { keyword, chno, msgno, more, payload, ansno } = frame;
  if (chno > 0) {
    const data = keyword === "NUL" ? "" : text(payload);
    return [keyword.toLowerCase(), chno, msgno, ansno, more, data];
  }
  const { name, profiles, reason, ...said } = meaningOf(frame.text);
  if (name === "greeting") return ["connected", profiles.map(({ uri }) => uri)];
  if (name === "start") return ["start", said.chno, profiles, said.servername];
  if (name === "close") return ["close", said.chno, reason[0]];
  const request = asked.shift();
  if (!request) return ["connectErr", ...reason];
  if (name === "error") return [`${request.name}Err`, request.chno, ...reason];
  if (name === "ok") return ["closed", request.chno];
  return ["started", request.chno, profiles[0].uri, profiles[0].content];
}

/** Our core takes the place of one side, and does what that side did. */
function replay(frames, side, step) {
  const ours = frames.filter(({ from }) => from === side);
  const [log, expected, requests, asked, output] = [[], [], [], [], []];
  const note = (name) => (_, ...rest) => log.push([name, ...rest]);
  const onFrame = (frame) => {
    const { type, channelno, messageno, answerno, more, payload } = frame;
    log.push([type, channelno, messageno, answerno, more, text(payload)]);
    frame.destroy();
  };
  const first = meaningOf(ours[0].text);
  const [ecode, emsg, elang] = first.reason;
  const end = core({
    il: side === "initiator" ? "I" : "L",
    profiles: first.profiles.map(({ uri }) => uri),
    error: first.name === "error" ? { ecode, emsg, elang } : undefined,
    onConnected: (_, profiles) => log.push(["connected", profiles]),
    onConnectErr: (...reason) => log.push(["connectErr", ...reason]),
    onStart(ch0) {
      log.push(["start", ch0.channelno, ch0.profiles, ch0.servername]);
      requests.push(ch0);
    },
    onClose(ch0) {
      log.push(["close", ch0.channelno, ch0.error.ecode]);
      requests.push(ch0);
    },
    onStarted: note("started"),
    onStartErr: note("startErr"),
    onClosed: note("closed"),
    onCloseErr: note("closeErr"),
    onMsg: onFrame,
    onRpy: onFrame,
    onErr: onFrame,
    onAns: onFrame,
    onNul: onFrame,
  });

  // Message numbers are each sender's choice, so replies get ours.
  const numbers = new Map();
  const act = ({ keyword, chno, msgno, more, payload, text }) => {
    const key = `${chno} ${msgno}`;
    if (chno > 0) {
      if (keyword === "MSG") {
        return numbers.set(key, end.sendMsg(chno, payload, more));
      }
      if (keyword === "NUL") return end.sendNul(chno, msgno);
      const method =
        { RPY: "sendRpy", ERR: "sendErr", ANS: "sendAns" }[keyword];
      return end[method](chno, msgno, payload, more);
    }
    const said = meaningOf(text);
    const { name, profiles, servername, reason } = said;
    if (keyword === "MSG") {
      asked.push(said);
      numbers.set(
        key,
        ours.filter((f) => !f.chno && f.keyword === "MSG")
          .findIndex((f) => f.msgno === msgno) + 1,
      );
      if (name === "close") return end.close(said.chno, ...reason);
      return end.start({ profiles, servername, chno: said.chno });
    }
    const request = requests.shift();
    if (name === "error") return request.reject(...reason);
    if (name === "ok") expected.push(["closed", request.channelno]);
    request.accept(profiles[0]?.uri, profiles[0]?.content);
  };

  const collect = () => {
    for (let sent; (sent = split(drain(end))).length > 0;) {
      for (const frame of sent.filter(({ keyword }) => keyword !== "SEQ")) {
        output.push(frame);
        end.push(
          `SEQ ${frame.chno} ${frame.seqno + frame.payload.length} 4096\r\n`,
        );
      }
    }
  };

  let greeted = false;
  collect();
  for (const frame of frames) {
    if (frame.from === side) {
      if (frame !== ours[0]) act(frame);
    } else {
      const { keyword, chno, line, payload } = frame;
      const renumbered = keyword !== "MSG" && greeted;
      const msgno = renumbered
        ? numbers.get(`${chno} ${frame.msgno}`)
        : frame.msgno;
      const header = line.split(" ").with(2, msgno).join(" ");
      const data = join([bytes(`${header}\r\n`), payload, bytes("END\r\n")]);
      if (first.name !== "error") {
        expected.push(expectedOf({ ...frame, msgno }, asked));
      }
      greeted = true;
      for (let at = 0; at < data.length; at += step) {
        end.push(data.subarray(at, at + step));
      }
    }
    collect();
  }

  assertEquals(log, expected);
  assertEquals(summarize(output), summarize(ours));
  for (const { chno, keyword, text } of output) {
    if (chno === 0) {
      assert(text.startsWith(`${XML}<`) && !/<[?]|<!--/.test(text));
    }
    if (keyword === "NUL") assertEquals(text, "");
  }
}

if (folder) {
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name)
    .filter((name) => name.endsWith(".json")).sort();
  assert(names.length > 0, `${folder} has no recordings`);
  for (const name of names) {
    it(`a core replays both sides of ${name}, whole and a byte at a time`, () => {
      const frames = framesOf(
        JSON.parse(Deno.readTextFileSync(`${folder}/${name}`)),
      );
      for (const side of ["initiator", "listener"]) {
        for (const step of [Infinity, 1]) replay(frames, side, step);
      }
    });
  }
} else {
  it(
    "a core replays the recordings in BEEP_TRANSCRIPTS",
    { ignore: true },
    () => {},
  );
}
