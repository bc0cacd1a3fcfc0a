import { isDeno, isDenoBefore, isWindows } from "../../../internal/runtime.ts";
import type { SignalName } from "../../model/error.ts";

const systemName = (name: SignalName): "SIGINT" =>
  `SIG${name.toUpperCase()}` as "SIGINT";

/** The number of a signal, if this system has it and the runtime can listen for it. */
export function signalNumber(name: SignalName): number | undefined {
  if (isWindows && name === "term" && isDenoBefore("2.7.6")) return undefined;
  const { signals } = process.getBuiltinModule("node:os").constants;
  return signals[systemName(name)];
}

/** Calls `listener` each time the signal comes. Returns the function that stops this. */
export function onSignal(name: SignalName, listener: () => void): () => void {
  const signal = systemName(name);
  if (isDeno) {
    Deno.addSignalListener(signal, listener);
    return () => Deno.removeSignalListener(signal, listener);
  }
  process.on(signal, listener);
  return () => process.off(signal, listener);
}
