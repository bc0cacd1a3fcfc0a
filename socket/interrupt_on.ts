import { checkChoice } from "../internal/check.ts";
import { onSignal, signalNumber } from "./driver/mod.ts";
import { type SignalName, SocketError } from "./model/error.ts";
import { interrupts } from "./waiting/interrupts.ts";

const NAMES: readonly SignalName[] = ["int", "term", "pipe", "usr1", "usr2"];

/**
 * Until the result is disposed of, these signals don't end the process: they end
 * every pending call with the code `"signal"`, and `signal` and `signo` say
 * which. The calls can be resumed as after a timeout. Without names, it takes
 * all five, or on Windows the two that exist there, `"int"` and `"term"`. To name
 * one that the system lacks is `"unsupported"`.
 *
 * @example Usage
 * ```ts
 * import { bind, interruptOn, SocketError } from "@moonsock/moonsock/socket";
 * import { assertEquals, assertRejects } from "@std/assert";
 *
 * using _ = interruptOn("usr2");
 * using server = await bind("127.0.0.1", 0);
 * const accepting = server.accept();
 * Deno.kill(Deno.pid, "SIGUSR2");
 * assertEquals((await assertRejects(() => accepting, SocketError)).signal, "usr2");
 * ```
 */
export function interruptOn(...signals: SignalName[]): Disposable {
  for (const name of signals) checkChoice("signal", name, NAMES);
  const undo: (() => void)[] = [() => interrupts.scopes--];
  const dispose = () => undo.splice(0).forEach((step) => step());
  interrupts.scopes++;
  try {
    for (const signal of new Set(signals.length > 0 ? signals : NAMES)) {
      const name = `SIG${signal.toUpperCase()}`;
      const signo = signalNumber(signal);
      if (signo === undefined) {
        if (signals.length === 0) continue;
        throw new SocketError("unsupported", `This system has no ${name}`);
      }
      undo.push(onSignal(signal, () => {
        const message = `interrupted by ${name}`;
        const why = new SocketError("signal", message, { signal, signo });
        for (const waiting of interrupts.waiting.list()) waiting.interrupt(why);
      }));
    }
  } catch (error) {
    dispose();
    throw error;
  }
  return { [Symbol.dispose]: dispose };
}
