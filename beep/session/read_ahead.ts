import type { ChannelState } from "./state.ts";

/**
 * The room that the peer's unread messages take up in a channel's window.
 *
 * The peer's messages and its replies share that window, so messages that wait
 * for a handler can keep out the very reply that the handler waits for. While a
 * reply is wanted, their room is therefore given back before they are read. At
 * the session's limits that stops, and the peer is held back as usual.
 */
export class ReadAhead {
  readonly #state: ChannelState;
  readonly #wantsReply: () => boolean;
  #unread = 0;
  /** How many of the unread bytes have had their room given back, and the most that ever had. */
  #ahead = 0;
  #peak = 0;

  constructor(state: ChannelState, wantsReply: () => boolean) {
    this.#state = state;
    this.#wantsReply = wantsReply;
  }

  /** Bytes of a message have arrived. */
  hold(size: number): void {
    this.#unread += size;
  }

  /** Bytes of a message have been read, or dropped. */
  readonly release = (size: number): void => {
    const given = Math.min(size, this.#ahead);
    this.#unread -= size;
    this.#count(-given);
    this.#state.release(size - given);
    if (given === 0) return;
    for (const each of [...this.#state.shared.throttled]) each.advance();
  };

  /** Makes room for a reply, if one is wanted and the window is half full. */
  advance(): void {
    const { shared, engine, config: { maxBuffered, settings } } = this.#state;
    const held = this.#unread - this.#ahead;
    shared.throttled.delete(this);
    if (held < settings.windowSize / 2 || !this.#wantsReply()) return;
    // Short messages may reach `maxPending`, which ends the session, long before
    // `maxBuffered`. So from half of that, no more is read ahead than ever before.
    const manyPending = engine.mux.backlog.owed > settings.maxPending / 2;
    const size = Math.min(
      held,
      maxBuffered - shared.readAhead,
      manyPending ? this.#peak - this.#ahead : Infinity,
    );
    if (size < held) shared.throttled.add(this);
    this.#count(size);
    this.#state.release(size);
  }

  #count(size: number): void {
    this.#ahead += size;
    this.#peak = Math.max(this.#peak, this.#ahead);
    this.#state.shared.readAhead += size;
  }
}
