import { deferred } from "../../internal/deferred.ts";
import type { Request } from "../kernel/_manager.ts";
import { BeepError } from "../kernel/error.ts";
import type { Channel } from "../types.ts";
import { SessionChannel } from "./channel.ts";
import { reasonFor } from "./errors.ts";
import type { SessionState } from "./state.ts";

/**
 * Decides the peer's requests to start and to close channels, by asking the
 * user's `onStart` and `onClose`. Those may take their time, so several requests
 * can be undecided at once. The kernel sends the replies in the order of arrival.
 */
export class PeerRequests {
  readonly #shared: SessionState;
  /** Each undecided request in the order of arrival, with a promise of its decision. */
  readonly #undecided = new Map<Request, Promise<void>>();

  constructor(shared: SessionState) {
    this.#shared = shared;
  }

  /** The server names of the undecided starts. */
  get proposedNames(): (string | undefined)[] {
    return [...this.#undecided.keys()]
      .filter((request) => request.kind === "start")
      .map(({ servername }) => servername);
  }

  /** Resolves once the requests before the start of `except` are decided, and the other channels have sent their replies. */
  async replied(except: Channel): Promise<void> {
    const channels = [...this.#shared.channels.values()];
    for (const [{ chno }, decided] of [...this.#undecided]) {
      if (chno === except.number) break;
      await decided;
    }
    for (const channel of channels) {
      if (channel !== except) await channel.replied();
    }
  }

  async decide(request: Request): Promise<void> {
    const { engine } = this.#shared;
    // `onStart` must see the session's final server name, so a start waits for
    // earlier ones that may yet set a different name.
    const earlier = request.kind === "start" && !engine.manager.named &&
      this.proposedNames.some((name) => name !== request.servername) &&
      Promise.all(this.#undecided.values());
    const decided = deferred();
    this.#undecided.set(request, decided.promise);
    try {
      if (earlier) await earlier;
      if (engine.ending) return;
      if (request.kind === "close") await this.#decideClose(request);
      else await this.#decideStart(request, decided.promise);
    } finally {
      this.#undecided.delete(request);
      decided.resolve();
      engine.flush();
    }
  }

  async #decideStart(
    request: Request & { kind: "start" },
    decided: Promise<void>,
  ): Promise<void> {
    const shared = this.#shared;
    const { engine, channels, config: { offers } } = shared;
    const profile = request.profiles.find(({ uri }) => offers.has(uri));
    if (!profile) {
      return this.#refuse(request, new BeepError("no acceptable profile"));
    }
    const channel = new SessionChannel(shared, request.channel, profile);
    channels.set(request.channel, channel);
    channel.holdUntil(decided);
    try {
      if (shared.closing) throw new BeepError("the session is closing");
      const { uri } = channel;
      const { onStart, onSent } = offers.get(uri)!;
      const content = onStart && (await onStart(channel) ?? undefined);
      if (engine.ending) return;
      engine.manager.acceptStart(request, { uri, content }, onSent);
    } catch (error) {
      this.#refuse(request, error);
      if (channels.delete(request.channel)) channel.end();
    }
  }

  async #decideClose(request: Request & { kind: "close" }): Promise<void> {
    const shared = this.#shared;
    const { engine, channels, config, session } = shared;
    const { ecode: code, emsg: text, elang: lang } = request.reason;
    const ofSession = request.chno === 0;
    const target = channels.get(request.channel);
    const affected = target ? [target] : [];
    target?.onCloseRequest(request.reason);
    try {
      for (const channel of ofSession ? [...channels.values()] : affected) {
        const onClose = config.offers.get(channel.uri)?.onClose;
        if (onClose) await onClose(channel, { code, text, lang });
      }
      if (ofSession && config.onClose) {
        await config.onClose(session, { code, text, lang });
      }
    } catch (error) {
      return this.#refuse(request, error);
    }
    if (ofSession) {
      shared.closing = true;
      shared.peerReason = request.reason;
      const open = [...channels.values()];
      await Promise.all(open.map((channel) => channel.stopSending()));
    } else {
      await target?.agreeToClose(request.reason);
    }
    if (!engine.ending) engine.manager.acceptClose(request);
  }

  #refuse(request: Request, error: unknown): void {
    const { engine, config } = this.#shared;
    if (!(error instanceof BeepError)) config.onError(error);
    if (!engine.ending) engine.manager.reject(request, reasonFor(error));
  }
}
