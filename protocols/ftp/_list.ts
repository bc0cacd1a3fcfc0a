import { concat, EMPTY, LF } from "../../internal/bytes.ts";
import { ProtocolError } from "../error.ts";
import { isExpected } from "../replies/dialog.ts";
import type { Call } from "./_call.ts";
import { commandFor } from "./_command.ts";
import { inDirectory, splitPath } from "./_files.ts";
import { receiver } from "./_receive.ts";
import { startTransfer } from "./_resumption.ts";
import type { Entry } from "./entry.ts";
import { FACTS } from "./listing/mlsd.ts";
import { parseListing } from "./listing/parse.ts";

export const LISTING_LIMIT = 64 * 1024 * 1024;
const NO_FILES = /no files|no data sets|is empty|file not found/i;
/** How Pure-FTPd and vsftpd say, in a reply of success, that entries are missing. Others quote the path there. */
const INCOMPLETE = /^[^"'/]*\b(truncated|unable to read|failed to open)\b/i;

export function usesMlsd({ control: { memory } }: Call): boolean {
  const { features, lacks } = memory;
  return (features.has("MLST") || features.has("MLSD")) && !lacks.has("MLSD");
}

/** The entry at a path, from the listing of its directory. */
export async function findEntry(
  call: Call,
  path: string,
  only?: "LIST",
): Promise<Entry | undefined> {
  const { parent, name } = splitPath(path);
  const entries = await list(call, parent, LISTING_LIMIT, only);
  // The server's file system may ignore case.
  const lower = name.toLowerCase();
  return entries.find((entry) => entry.name === name) ??
    entries.find((entry) => entry.name.toLowerCase() === lower);
}

export async function list(
  call: Call,
  path: string,
  limit: number = LISTING_LIMIT,
  only?: "LIST",
): Promise<Entry[]> {
  const { memory: { lacks, tildeNames }, settings, dialog } = call.control;
  const parse = (command: "MLSD" | "LIST", bytes: Uint8Array) => {
    const entries = parseListing(command, bytes, settings.charset, new Date());
    if (typeof entries === "string") {
      throw dialog.nonsense(
        call.what,
        entries,
        "is in no known format of listings",
      );
    }
    for (const { name } of entries) if (name[0] === "~") tildeNames.add(name);
    return entries;
  };
  if (!only && usesMlsd(call)) {
    await chooseFacts(call);
    const mlsd = (command = "MLSD") => fetch(call, command, limit);
    try {
      // Some servers match patterns here too.
      const bytes = path === "" || /[*?[{]/.test(path)
        ? await inDirectory(call, path, mlsd)
        : await mlsd(await commandFor(call, "MLSD", path));
      return parse("MLSD", bytes);
    } catch (error) {
      if (!isRefusal(call, error, [500, 502, 504])) throw error;
      lacks.add("MLSD");
    }
  }
  // LIST would take a path for options or a pattern, and vsftpd lists a missing one as empty.
  return parse(
    "LIST",
    await inDirectory(call, path, () => fetchWithDotFiles(call, limit)),
  );
}

/** A listing of the current directory, as the server wrote it. */
export async function fetchListing(
  call: Call,
  command: "LIST" | "NLST",
  limit: number,
): Promise<Uint8Array> {
  await call.setType("a");
  try {
    return await fetch(call, command, limit);
  } catch (error) {
    // Some servers refuse to list an empty directory, as ProFTPD does for NLST.
    if (isRefusal(call, error, [450, 550]) && NO_FILES.test(error.reply!)) {
      return EMPTY;
    }
    throw error;
  }
}

function isRefusal(
  call: Call,
  error: unknown,
  codes: number[],
): error is ProtocolError {
  return error instanceof ProtocolError && !call.control.closed &&
    isExpected({ code: error.code ?? 0 }, codes);
}

/** A fact that FEAT names without a star is given only on request (RFC 3659 §7.8). */
async function chooseFacts(call: Call): Promise<void> {
  const { memory } = call.control;
  if (memory.factsChosen) return;
  const offered = (memory.features.get("MLST") ?? "").split(";");
  if (offered.some((fact) => FACTS.test(fact))) {
    const wanted = offered
      .filter((fact) => /^[\w.]+\*$/.test(fact) || FACTS.test(fact))
      .map((fact) => `${fact.replace("*", "")};`);
    const command = `OPTS MLST ${wanted.join("")}`;
    await call.ask(command);
    memory.settingCommands.add(command);
  }
  memory.factsChosen = true;
}

/** vsftpd hides dot files without "-a". Other servers refuse that, or look for a file of that name. */
async function fetchWithDotFiles(
  call: Call,
  limit: number,
): Promise<Uint8Array> {
  const { lacks } = call.control.memory;
  await call.setType("a");
  let mayLack = true;
  if (!lacks.has("LIST -a")) {
    try {
      const bytes = await fetch(call, "LIST -a", limit);
      if (bytes.length > 0) return bytes;
    } catch (error) {
      if (!isRefusal(call, error, [450, 500, 501, 502, 504, 550, 553])) {
        throw error;
      }
      // A busy file system is no reason to miss dot files from now on.
      mayLack = error.code !== 450;
    }
  }
  const bytes = await fetchListing(call, "LIST", limit);
  if (mayLack && bytes.length > 0) lacks.add("LIST -a");
  return bytes;
}

async function fetch(
  call: Call,
  command: string,
  limit: number,
): Promise<Uint8Array> {
  const transfer = await startTransfer(call, "in", command);
  try {
    const read = receiver(call, transfer, { limit });
    const chunks = [];
    for (let chunk; (chunk = await read());) chunks.push(chunk);
    if (transfer.final!.lines.some((line) => INCOMPLETE.test(line))) {
      throw call.refusal(transfer.final!, "the listing is not whole");
    }
    const bytes = concat(chunks);
    // No size tells that a listing is whole, but half a line tells that it is not.
    if ((bytes.at(-1) ?? LF) === LF || call.control.settings.trustFinalReply) {
      return bytes;
    }
    throw new ProtocolError(
      `Cannot ${call.what}: the listing of ${call.control.dialog.peer} ends within a line; ` +
        "if it always does, set trustFinalReply",
    );
  } finally {
    await transfer.close();
  }
}
