// Options and descriptors of an open socket: through its driver, or else through libc.
import { type OptionName, OPTIONS, type Setting } from "../_option_table.ts";
import { findDescriptor } from "./libc/descriptor.ts";
import { hasLibc } from "./libc/ffi.ts";
import { getSocketOption, setSocketOption } from "./libc/options.ts";
import { needsFfi } from "./runtime.ts";
import type { Handle } from "./types.ts";

export function descriptorOf(handle: Handle): number {
  if (handle.fd !== undefined) return handle.fd;
  if (hasLibc()) return findDescriptor(handle);
  throw needsFfi("the descriptor");
}

/** Applies an option, or throws `"unsupported"`. `current` is its value so far, if that is known. */
export async function applySetting(
  handle: Handle,
  setting: Setting,
  current?: unknown,
): Promise<void> {
  if (await handle.set(setting)) return;
  if (hasLibc()) {
    // Linux refuses to set some options late, even to the value that they have.
    if (
      setting.name === "ipv6-v6only" &&
      readSetting(handle, setting.name) === setting.value
    ) return;
    return setSocketOption(descriptorOf(handle), handle.local.family, setting);
  }
  if (JSON.stringify(setting.value) !== JSON.stringify(current)) {
    throw needsFfi(`the option ${setting.name}, on an open socket,`);
  }
}

/** Applies the options that can wait until the socket is open, and closes it if one fails. */
export async function applyLateSettings<T extends Handle>(
  handle: T,
  settings: readonly Setting[],
): Promise<T> {
  try {
    for (const setting of settings) {
      const { early, initial } = OPTIONS[setting.name];
      if (!early) await applySetting(handle, setting, initial);
    }
    return handle;
  } catch (error) {
    handle.close();
    throw error;
  }
}

/** The kernel's value of an option, if it can be asked. */
export function readSetting(handle: Handle, name: OptionName): unknown {
  return hasLibc()
    ? getSocketOption(descriptorOf(handle), handle.local.family, name)
    : undefined;
}
