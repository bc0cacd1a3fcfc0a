// Checks of the options and arguments that cores and sessions both take.
import {
  checkInteger,
  checkLimit,
  checkOptions,
} from "../../internal/check.ts";
import { MAX_NUMBER } from "./_frame_header.ts";
import { INITIAL_WINDOW } from "./_window.ts";
import { checkAttribute } from "./_xml.ts";
import type { ProtocolOptions } from "./options.ts";
import type { Profile, StartRequest } from "./types.ts";

type Optional = "features" | "localize";

/** {@linkcode ProtocolOptions}, checked and with the defaults filled in. */
export type Settings =
  & Required<Omit<ProtocolOptions, Optional>>
  & Pick<ProtocolOptions, Optional>;

export function checkSize(name: string, size: unknown): number {
  return checkInteger(name, size, 1, MAX_NUMBER);
}

export function toSettings(options: ProtocolOptions): Settings {
  const {
    features,
    localize,
    windowSize = INITIAL_WINDOW,
    frameSize = 2 ** 16,
    maxChannels = 1024,
    maxControlSize = 2 ** 16,
    maxDepth = 16,
    maxPending = 2 ** 16,
    maxQueued = 2 ** 28,
  } = options;
  if (features !== undefined) checkAttribute("features", features);
  if (localize !== undefined) checkAttribute("localize", localize);
  return {
    features,
    localize,
    windowSize: checkSize("windowSize", windowSize),
    frameSize: checkSize("frameSize", frameSize),
    maxChannels: checkLimit("maxChannels", maxChannels),
    maxControlSize: checkLimit("maxControlSize", maxControlSize),
    // The XML parser recurses, so this one can't be lifted.
    maxDepth: checkInteger("maxDepth", maxDepth, 2, 256),
    maxPending: checkLimit("maxPending", maxPending),
    maxQueued: checkLimit("maxQueued", maxQueued),
  };
}

export const PROTOCOL_OPTIONS: readonly string[] = Object.keys(toSettings({}));

/** The profiles of a start, in any of the forms that a caller may give them. */
export function toProfiles(given: StartRequest["profiles"]): Profile[] {
  const profiles = [given].flat().map((profile) => {
    if (typeof profile === "string") return { uri: profile };
    checkOptions("a profile", profile, ["uri", "content"]);
    return profile;
  });
  if (profiles.length > 0) return profiles;
  throw new RangeError("profiles must not be empty");
}
