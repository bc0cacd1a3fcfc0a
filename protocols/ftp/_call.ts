import { ProtocolError } from "../error.ts";
import { type Expected, isExpected } from "../replies/dialog.ts";
import type { Reply } from "../replies/types.ts";
import type { Control } from "./_control.ts";

/** The commands of one call of the user's. Once its signal has aborted, no more are sent. */
export class Call {
  readonly control: Control;
  /** Completes "Cannot ...". */
  readonly what: string;
  readonly signal: AbortSignal;

  constructor(control: Control, what: string, signal: AbortSignal) {
    this.control = control;
    this.what = what;
    this.signal = signal;
  }

  /** The same call, with other words for its errors. */
  to(what: string): Call {
    return new Call(this.control, what, this.signal);
  }

  /** The final reply, whatever its code. */
  ask(command?: string): Promise<Reply> {
    return this.control.ask(this.what, command, this.signal);
  }

  async expect(
    command: string | undefined,
    expected: Expected,
  ): Promise<Reply> {
    const reply = await this.ask(command);
    if (isExpected(reply, expected)) return reply;
    throw this.refusal(reply);
  }

  /** The value in the last line of a reply, or failing that, in another. */
  async query<T>(
    command: string,
    parse: (line: string) => T | undefined,
  ): Promise<T> {
    const reply = await this.expect(command, 2);
    const value = reply.lines.map((line) => parse(line)).findLast((value) =>
      value !== undefined
    );
    if (value !== undefined) return value;
    throw this.refusal(reply, "that is not a valid answer");
  }

  /** The result of a step, or nothing if the server refused it and the session goes on. */
  async attempt<T>(step: Promise<T>): Promise<T | undefined> {
    try {
      return await step;
    } catch (error) {
      if (error instanceof ProtocolError && !this.control.closed) {
        return undefined;
      }
      throw error;
    }
  }

  async setType(type: "a" | "i"): Promise<void> {
    const { memory } = this.control;
    if (memory.type === type) return;
    memory.type = undefined;
    await this.expect(`TYPE ${type.toUpperCase()}`, 2);
    // A later call may have begun to change it.
    if (!this.signal.aborted) memory.type = type;
  }

  refusal(reply: Reply, advice?: string): ProtocolError {
    return this.control.dialog.refusal(this.what, reply, advice);
  }
}

/** An action and its path, to complete "Cannot ...". */
export function describe(action: string, path: string): string {
  return `${action} ${JSON.stringify(path)}`;
}
