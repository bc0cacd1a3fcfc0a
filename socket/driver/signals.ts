import { type SignalName, SocketError } from "../error.ts";
import { isDeno } from "./runtime.ts";

/** Calls `listener` with the signal's number each time it comes. Returns the function that stops this. */
export function onSignal(
  name: SignalName,
  listener: (signo: number) => void,
): () => void {
  const signal = `SIG${name.toUpperCase()}` as "SIGINT";
  const signo: number | undefined =
    process.getBuiltinModule("node:os").constants.signals[signal];
  if (signo === undefined) {
    throw new SocketError("unsupported", `This system has no ${signal}`);
  }
  const handler = () => listener(signo);
  if (isDeno) {
    Deno.addSignalListener(signal, handler);
    return () => Deno.removeSignalListener(signal, handler);
  }
  process.on(signal, handler);
  return () => process.off(signal, handler);
}
