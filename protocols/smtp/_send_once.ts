import { runCall } from "../common/call.ts";
import { ProtocolError } from "../error.ts";
import { connectTo } from "./_connect.ts";
import type { Letter } from "./_letter.ts";
import { post } from "./_post.ts";
import { SERVER_OPTIONS, toSettings } from "./_settings.ts";
import type { ServerOptions } from "./options.ts";
import type { SendResult } from "./result.ts";

/** Delivers one letter over a connection of its own. */
export function sendOnce<Options extends ServerOptions, Extra>(
  name: string,
  given: ArrayLike<Options>,
  keys: readonly string[],
  prepare: (options: Options) => Letter<Extra>,
): Promise<SendResult & Extra> {
  const allKeys = [...new Set([...SERVER_OPTIONS, ...keys])];
  return post(name, given, allKeys, prepare, (letter, options) => {
    const settings = toSettings(options);
    return runCall<SendResult>(
      `send mail to ${settings.where}`,
      options,
      async (call) => {
        const session = await connectTo(settings, call);
        try {
          return await session.deliver(letter, call);
        } catch (error) {
          if (error instanceof ProtocolError) call.failure = error;
          throw error;
        } finally {
          await session.quit(call.signal);
        }
      },
    );
  });
}
