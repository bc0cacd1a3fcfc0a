import type { Bytes } from "../../internal/bytes.ts";
import {
  checkBoolean,
  checkLimit,
  checkSurplus,
} from "../../internal/check.ts";
import { WAIT_OPTIONS, type WaitOptions } from "../../internal/wait_options.ts";
import type { Source } from "../../ltn12/types.ts";
import { checkWait } from "../../socket/waiting/call_queue.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import { fail } from "../../socket/model/_fail.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import { Turns } from "../replies/turns.ts";
import type { Reply } from "../replies/types.ts";
import { Call, describe } from "./_call.ts";
import { checkText } from "./_charset.ts";
import { commandFor, escapeIac } from "./_command.ts";
import { type Control, sessionClosed } from "./_control.ts";
import { GET_OPTIONS, planDownload } from "./_download.ts";
import { expandDirectory, expandHome } from "./_enter.ts";
import {
  changeDirectory,
  currentDirectory,
  fileSize,
  makeDirectories,
} from "./_files.ts";
import { list, LISTING_LIMIT } from "./_list.ts";
import { withLoan } from "./_loan.ts";
import { remove } from "./_remove.ts";
import { planUpload, PUT_OPTIONS } from "./_upload.ts";
import { parseTime } from "./_values.ts";
import type { Entry } from "./entry.ts";
import type {
  GetIntoOptions,
  GetOptions,
  ListOptions,
  PutOptions,
  RecursiveOptions,
} from "./options.ts";
import type { Session } from "./session.ts";

/** The commands whose effect lasts for the session. */
const SETTING =
  /^(OPTS|LANG|MODE|STRU|CLNT|SITE +(UMASK|IDLE|NAMEFMT|LISTFMT)) /i;

function checkKeys(
  options: WaitOptions,
  keys: readonly string[] = [],
): void {
  checkWait(options, [...keys, ...WAIT_OPTIONS]);
}

function isRecursive(options: RecursiveOptions): boolean {
  checkKeys(options, ["recursive"]);
  return checkBoolean("recursive", options.recursive ?? false);
}

/** Checks each call's arguments, and gives it its turn and its deadline. */
export class FtpSession implements Session {
  readonly #control: Control;
  readonly #turns = new Turns();
  readonly #closing = new AbortController();
  #closed: Promise<void> | undefined;

  constructor(control: Control) {
    this.#control = control;
  }

  get features(): ReadonlyMap<string, string> {
    return this.#control.memory.features;
  }

  get closed(): boolean {
    return this.#closing.signal.aborted || this.#control.closed;
  }

  async list(
    path = "",
    options: ListOptions = {},
  ): Promise<Entry[]> {
    if (path !== "") this.#check("path", path);
    checkSurplus("list()", arguments, 2);
    checkKeys(options, ["limit"]);
    const limit = checkLimit("limit", options.limit ?? LISTING_LIMIT);
    return await this.#run(
      describe("list", path || "."),
      options,
      async (call) => list(call, await expandDirectory(call, path), limit),
    );
  }

  get(path: string, options: GetIntoOptions): Promise<number>;
  get(path: string, options?: GetOptions): Promise<Uint8Array<ArrayBuffer>>;
  get(
    path: string,
    options: Partial<GetIntoOptions> = {},
  ): Promise<unknown> {
    return withLoan(options?.sink, (pump) => {
      checkSurplus("get()", arguments, 2);
      checkKeys(options, GET_OPTIONS);
      const job = planDownload(this.#check("path", path), options, pump);
      return this.#runOn("get", path, options, job);
    });
  }

  put(
    path: string,
    content: Bytes | Source,
    options: PutOptions = {},
  ): Promise<number> {
    return withLoan(content, (pump) => {
      checkSurplus("put()", arguments, 3);
      checkKeys(options, PUT_OPTIONS);
      const job = planUpload(this.#check("path", path), content, options, pump);
      return this.#runOn("put", path, options, job);
    });
  }

  async size(
    path: string,
    options: WaitOptions = {},
  ): Promise<number> {
    checkSurplus("size()", arguments, 2);
    checkKeys(options);
    return await this.#runOn(
      "get the size of",
      path,
      options,
      fileSize,
    );
  }

  async modified(
    path: string,
    options: WaitOptions = {},
  ): Promise<Date> {
    checkSurplus("modified()", arguments, 2);
    checkKeys(options);
    return await this.#runOn(
      "get the time of",
      path,
      options,
      async (call, path) =>
        call.query(await commandFor(call, "MDTM", path), parseTime),
    );
  }

  async rename(
    from: string,
    to: string,
    options: WaitOptions = {},
  ): Promise<void> {
    checkSurplus("rename()", arguments, 3);
    checkKeys(options);
    const what = `${describe("rename", this.#check("from", from))} ${
      describe("to", this.#check("to", to))
    }`;
    await this.#run(what, options, async (call) => {
      const rnto = await commandFor(call, "RNTO", await expandHome(call, to));
      const old = await expandHome(call, from);
      await call.expect(await commandFor(call, "RNFR", old), 350);
      await call.expect(rnto, 2);
    });
  }

  async remove(
    path: string,
    options: RecursiveOptions = {},
  ): Promise<void> {
    checkSurplus("remove()", arguments, 2);
    const recursive = isRecursive(options);
    await this.#runOn(
      "remove",
      path,
      options,
      (call, path) => remove(call, path, recursive),
      // A whole home directory is never what is meant.
      /^~[^/]*[/.]*$/.test(path) ? () => path : expandHome,
    );
  }

  async mkdir(
    path: string,
    options: RecursiveOptions = {},
  ): Promise<void> {
    checkSurplus("mkdir()", arguments, 2);
    const recursive = isRecursive(options);
    await this.#runOn<unknown>(
      "make the directory",
      path,
      options,
      async (call, path) =>
        recursive
          ? makeDirectories(call, path)
          : call.expect(await commandFor(call, "MKD", path), 2),
    );
  }

  async cwd(
    path: string,
    options: WaitOptions = {},
  ): Promise<void> {
    checkSurplus("cwd()", arguments, 2);
    checkKeys(options);
    await this.#runOn(
      "enter",
      path,
      options,
      changeDirectory,
      expandDirectory,
    );
  }

  async pwd(options: WaitOptions = {}): Promise<string> {
    checkSurplus("pwd()", arguments, 1);
    checkKeys(options);
    return await this.#run(
      "get the current directory",
      options,
      currentDirectory,
    );
  }

  async command(
    line: string,
    options: WaitOptions = {},
  ): Promise<Reply> {
    checkSurplus("command()", arguments, 2);
    checkKeys(options);
    // Errors name only the verb: its argument may be a password.
    const verb = /^[a-z]{3,4}(?= |$)/i.exec(this.#check("line", line))?.[0]
      .toUpperCase();
    const { memory } = this.#control;
    return await this.#run(
      `run ${verb ?? "a command"}`,
      options,
      async (call) => {
        if (verb === "PASS" || verb === "ACCT") {
          call.control.dialog.conceal(line.slice(5));
        }
        const command = await escapeIac(call, line);
        memory.type = undefined;
        if (verb === "REST") memory.restarts = true;
        const reply = await call.expect(command, [2, 3]);
        if (SETTING.test(line)) {
          memory.settingCommands.delete(command);
          memory.settingCommands.add(command);
        }
        return reply;
      },
    );
  }

  async close(options: WaitOptions = {}): Promise<void> {
    checkSurplus("close()", arguments, 1);
    checkKeys(options);
    await (this.#closed ??= this.#quit(options));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #quit(options: WaitOptions): Promise<void> {
    this.#closing.abort(sessionClosed());
    await this.#control.quit(options);
    await this.#turns.take(() => Promise.resolve());
  }

  #check(name: string, text: string): string {
    if (checkText(name, text, this.#control.settings.charset) !== "") {
      return text;
    }
    throw new TypeError(`${name} must not be empty`);
  }

  #runOn<T>(
    action: string,
    path: string,
    options: WaitOptions,
    job: (call: Call, path: string) => Promise<T>,
    expand: (call: Call, path: string) => string | Promise<string> = expandHome,
  ): Promise<T> {
    return this.#run(
      describe(action, this.#check("path", path)),
      options,
      async (call) => job(call, await expand(call, path)),
    );
  }

  #run<T>(
    what: string,
    options: WaitOptions,
    job: (call: Call) => Promise<T>,
  ): Promise<T> {
    const control = this.#control;
    const closing = this.#closing.signal;
    return withDeadline(
      `${what} at ${control.dialog.peer}`,
      options,
      async (deadline) => {
        const stop = new AbortController();
        const end = () =>
          stop.abort(deadline.aborted ? deadline.reason : closing.reason);
        const unlisten = [onAbort(deadline, end), onAbort(closing, end)];
        if (closing.aborted) end();
        try {
          return await this.#turns.take(
            () => {
              control.memory.refusal = undefined;
              return job(new Call(control, what, stop.signal));
            },
            stop.signal,
          );
        } catch (error) {
          throw closing.aborted ? fail(what, closing.reason) : error;
        } finally {
          for (const undo of unlisten) undo();
        }
      },
    );
  }
}
