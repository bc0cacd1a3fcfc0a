import { ControlRequest } from "./_chan0.ts";
import { writeError } from "./_elements.ts";
import type { Ending, Engine, EngineEvent } from "./_engine.ts";
import { DataFrame } from "./_frame.ts";
import { xmlPayload } from "./_xml.ts";
import { ecodes } from "./ecodes.ts";
import type { CoreOptions } from "./options.ts";
import type { Chan0, Core } from "./types.ts";

const FRAME_CALLBACKS = {
  msg: "onMsg",
  rpy: "onRpy",
  err: "onErr",
  ans: "onAns",
  nul: "onNul",
} as const;

export const CALLBACKS: readonly (keyof CoreOptions)[] = [
  "onConnected",
  "onConnectErr",
  "onStart",
  "onStarted",
  "onStartErr",
  "onClose",
  "onClosed",
  "onCloseErr",
  ...Object.values(FRAME_CALLBACKS),
  "onPullable",
  "onDrain",
  "onFatal",
];

function startAny(ch0: Chan0, served: readonly string[] = []): void {
  const profile = ch0.profiles.find(({ uri }) => served.includes(uri));
  if (profile) ch0.accept(profile.uri);
  else ch0.reject(ecodes.notTaken, "no acceptable profile");
}

/** What RFC 3080, section 2.7, asks of a peer that expects no message. */
function refuseMessage(frame: DataFrame): void {
  const error = writeError({ ecode: ecodes.notTaken, emsg: "not expected" });
  frame.core.sendErr(frame.channelno, frame.messageno, xmlPayload(error)[0]!);
}

function reportEnd(core: Core, options: CoreOptions, ending: Ending): void {
  if (ending.status === "closed") {
    options.onClosed?.(core, 0);
  } else if (ending.status === "failed") {
    if (!options.onFatal) throw ending.error;
    options.onFatal(ending.error, core);
  } else if (ending.byPeer) {
    const { ecode, emsg, elang } = ending.reason;
    options.onConnectErr?.(ecode, emsg, elang);
  }
}

/** Gives an event to its callback, or does what is done by default. */
export function deliver(
  core: Core,
  engine: Engine,
  options: CoreOptions,
  event: EngineEvent,
): void {
  switch (event.type) {
    case "frame": {
      const frame = new DataFrame(core, engine, event.frame);
      const callback = options[FRAME_CALLBACKS[frame.type]];
      if (callback) return callback(frame);
      if (frame.type === "msg") refuseMessage(frame);
      return frame.destroy();
    }
    case "request": {
      const ch0 = new ControlRequest(core, engine, event.request);
      const callback = ch0.error ? options.onClose : options.onStart;
      if (callback) return callback(ch0);
      return ch0.error ? ch0.accept() : startAny(ch0, options.profiles);
    }
    case "connected": {
      const { profiles, features, localize } = event.greeting;
      return options.onConnected?.(core, profiles, features, localize);
    }
    case "started": {
      const { uri, content } = event.profile;
      return options.onStarted?.(core, event.channel.number, uri, content);
    }
    case "startRefused":
    case "closeRefused": {
      const { ecode, emsg, elang } = event.reason;
      const name = event.type === "startRefused" ? "onStartErr" : "onCloseErr";
      return options[name]?.(core, event.channel.number, ecode, emsg, elang);
    }
    case "closed":
      return options.onClosed?.(core, event.channel.number);
    case "drained":
      return options.onDrain?.(core, event.channel.number);
    case "pullable":
      return options.onPullable?.(core);
    case "ended":
      return reportEnd(core, options, event.ending);
  }
}
