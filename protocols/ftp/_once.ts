import type { WaitOptions } from "../../internal/wait_options.ts";
import { withDeadline } from "../../socket/waiting/deadline.ts";
import { show } from "../../socket/model/_target.ts";
import { Call, describe } from "./_call.ts";
import type { Control } from "./_control.ts";
import { enter } from "./_enter.ts";
import { login } from "./_login.ts";
import type { Settings } from "./_settings.ts";

/** Runs one job on a connection of its own, in the directory of the URL's file. */
export async function once<T>(
  action: string,
  settings: Settings,
  options: WaitOptions,
  job: (call: Call) => Promise<T>,
): Promise<T> {
  const { host: address, port, path: { directories, name } } = settings;
  const what = describe(action, [...directories, name].join("/") || ".");
  let control: Control | undefined;
  let done: { result: T } | undefined;
  try {
    const where = show({ address, port, family: undefined });
    return await withDeadline(
      `${what} at ${where}`,
      options,
      async (signal) => {
        control = await login(
          settings,
          signal,
          (call) => enter(call, directories),
        );
        try {
          done = { result: await job(new Call(control, what, signal)) };
          await control.quit({ signal });
          return done.result;
        } finally {
          control.destroy();
        }
      },
    );
  } catch (error) {
    // Time that runs out during the goodbye doesn't undo the job.
    if (done) return done.result;
    throw error;
  } finally {
    control?.destroy();
  }
}
