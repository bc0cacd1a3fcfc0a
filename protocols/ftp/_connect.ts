// From a URL to a connection that is logged in, and in the URL's directory.
import type { WaitOptions } from "../../internal/wait_options.ts";
import { runCall } from "../common/call.ts";
import { showServer } from "../common/connect.ts";
import { describe, FtpCall } from "./_commands.ts";
import type { Control } from "./_control.ts";
import { changeDirectory } from "./_files.ts";
import { enterHome } from "./_home.ts";
import { findEntry } from "./_list.ts";
import { login } from "./_login.ts";
import type { Settings } from "./_settings.ts";

/** Logs in, and enters each of `directories` in turn. */
export function connect(
  settings: Settings,
  directories: readonly string[],
  signal: AbortSignal,
): Promise<Control> {
  return login(settings, signal, async (opening) => {
    for (const [index, directory] of directories.entries()) {
      const call = opening.named(describe("enter", directory));
      const isHome = index === 0 && directory.startsWith("~") &&
        !await call.attempt(findEntry(call, directory));
      await (isHome ? enterHome : changeDirectory)(call, directory);
    }
  });
}

/** Runs one job on a connection of its own, in the directory of the URL's file, and says goodbye. */
export async function withConnection<T>(
  action: string,
  settings: Settings,
  options: WaitOptions,
  job: (call: FtpCall) => Promise<T>,
): Promise<T> {
  const { directories, name } = settings.path;
  const what = describe(action, [...directories, name].join("/") || ".");
  const whatAndWhere = `${what} at ${showServer(settings)}`;
  let control: Control | undefined;
  try {
    return await runCall<T>(whatAndWhere, options, async (call) => {
      const { signal } = call;
      control = await connect(settings, directories, signal);
      try {
        const result = await job(new FtpCall(control, what, signal));
        call.result = () => result;
        await control.quit({ signal });
        return result;
      } finally {
        control.destroy();
      }
    });
  } finally {
    // A call that is stopped gets here before its job has ended.
    control?.destroy();
  }
}
