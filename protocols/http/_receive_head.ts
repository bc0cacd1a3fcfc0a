import { SocketError } from "../../socket/model/error.ts";
import type { Pattern } from "../../socket/stream/patterns.ts";
import { HeadParser, isInterim } from "./_head_parser.ts";
import type { Settings } from "./_settings.ts";
import type { ResponseHead } from "./response.ts";

/** The heads of one response, interim and final, as a pattern to receive. */
export class Heads {
  readonly #parser: HeadParser;
  readonly #mostInterim: number;
  #interim = 0;

  constructor(url: string, settings: Settings) {
    this.#parser = new HeadParser(url, settings.maxHeadSize);
    this.#mostInterim = settings.maxInterimResponses;
  }

  /** Whether any byte of the response has come. */
  get started(): boolean {
    return this.#parser.started;
  }

  /** Leaves nothing in the buffer while it waits, so a receive that is ended early loses nothing. */
  readonly next: Pattern<ResponseHead> = (buffer) => {
    if (buffer.length === 0) return undefined;
    buffer.skip(this.#parser.push(buffer.view()));
    const { head } = this.#parser;
    if (head && isInterim(head) && ++this.#interim > this.#mostInterim) {
      throw new SocketError(
        "limit",
        `there are more interim responses than maxInterimResponses, ${this.#mostInterim}`,
      );
    }
    return head;
  };
}
