import { checkInteger, checkOptions } from "../../internal/check.ts";
import { MAX_NUMBER } from "./_frame_header.ts";
import type { Profile, StartRequest } from "./types.ts";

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

export function checkNewNumber(chno: unknown): number | undefined {
  return chno === undefined ? chno : checkInteger("chno", chno, 1, MAX_NUMBER);
}
