import { ProtocolError } from "../error.ts";
import { bounded } from "./_call.ts";
import { connectTo } from "./_connect.ts";
import type { Letter } from "./_letter.ts";
import { post } from "./_post.ts";
import { quit } from "./_session.ts";
import { SERVER_OPTIONS, toSettings } from "./_settings.ts";
import type { ServerOptions } from "./options.ts";
import type { SendResult } from "./result.ts";

/** Delivers one letter over a connection of its own. */
export function sendOnce<Options extends ServerOptions, Extra>(
  options: Options,
  keys: readonly string[],
  prepare: (options: Options) => Letter<Extra>,
): Promise<SendResult & Extra> {
  const allKeys = [...new Set([...SERVER_OPTIONS, ...keys])];
  return post(options, allKeys, prepare, async (letter) => {
    const settings = toSettings(options);
    let result: SendResult | undefined;
    try {
      return await bounded(
        `send mail to ${settings.where}`,
        options,
        async (call) => {
          const session = await connectTo(settings, call);
          try {
            return result = await session.deliver(letter, call);
          } catch (error) {
            if (error instanceof ProtocolError) call.refusal = error;
            throw error;
          } finally {
            await quit(session.dialog, call.signal);
          }
        },
      );
    } catch (error) {
      // A deadline that strikes during the goodbye changes nothing of the outcome.
      if (result) return result;
      throw error;
    }
  });
}
