// The TLS profile (RFC 3080, section 3.1). It ends the session that asks for it.
// What follows the handshake is a new session, which inherits only the server name.
import { ignore } from "../../internal/error.ts";
import type { Client } from "../../socket/mod.ts";
import { EngineCore } from "../kernel/_core.ts";
import { TLS } from "../kernel/_elements.ts";
import type { Settings } from "../kernel/_settings.ts";
import { invalid } from "../kernel/_xml.ts";
import { ecodes } from "../kernel/ecodes.ts";
import { BeepError } from "../kernel/error.ts";
import type { Offer } from "../session/config.ts";
import { refusal } from "../session/errors.ts";
import type { SocketSession } from "../session/session.ts";
import type { Channel } from "../types.ts";
import { readElement, xmlMessage } from "./xml.ts";

/** No SEQ may follow `<ready />`, so its reply needs room behind the listener's own starts. */
const LAST_WINDOW = 2 ** 20;

/**
 * Takes a new connection to the point where the client's handshake can begin. It
 * reads only while it expects something, so no read is left pending.
 */
export async function requestTls(
  client: Client,
  settings: Settings,
  servername: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  let proceed = false;
  const core = new EngineCore({
    ...settings,
    onConnected(core, profiles) {
      if (!profiles.includes(TLS)) throw new BeepError("TLS isn't offered");
      core.setWindowSize(0, LAST_WINDOW);
      core.start({ profiles: { uri: TLS, content: "<ready />" }, servername });
    },
    // The handshake ends the listener's starts. It might give up over a refusal.
    onStart: ignore,
    onConnectErr(ecode, emsg, elang) {
      throw refusal({ ecode, emsg, elang });
    },
    onStartErr(_core, _chno, ecode, emsg, elang) {
      throw refusal({ ecode, emsg, elang }, "TLS was refused");
    },
    onStarted(_core, _chno, _uri, content = "") {
      readElement(content, "proceed", settings.maxDepth);
      proceed = true;
    },
  });
  while (!proceed) {
    for (let bytes; (bytes = core.pull());) {
      core.pulled(await client.send(bytes, 0, bytes.length, { signal }));
    }
    core.push(await client.receiveany(Infinity, { signal }));
  }
}

/** The listener's side, for one session. */
export function offerTls(settings: Settings): Offer {
  let ready: SocketSession | undefined;
  let tuning: Channel | undefined;

  async function answerReady(
    channel: Channel,
    content: Uint8Array | string,
  ): Promise<string> {
    const session = channel.session as SocketSession;
    const { version = "1" } =
      readElement(content, "ready", settings.maxDepth).attributes;
    if (!/^1(\.[0-2])?$/.test(version)) {
      throw invalid("that version of TLS can't be promised");
    }
    session.setRepliesOnly(true);
    await session.replied(channel);
    if (session.identity) {
      session.setRepliesOnly(false);
      throw new BeepError("TLS can't follow authentication", {
        code: ecodes.transactionFailed,
      });
    }
    ready = session;
    return "<proceed />";
  }

  return {
    maxBodySize: settings.maxControlSize,
    onStart(channel) {
      if (tuning && !tuning.closed) {
        throw new BeepError("TLS is being set up", { code: ecodes.busy });
      }
      tuning = channel;
      return channel.content === undefined
        ? undefined
        : answerReady(channel, channel.content);
    },
    onMessage: async ({ channel, body }) =>
      xmlMessage(await answerReady(channel, body)),
    onSent: () => ready?.detach(),
  };
}
