import {
  isMembership,
  type OptionName,
  OPTIONS,
  type Setting,
} from "./_option_table.ts";
import { applySetting, readSetting } from "./driver/settings.ts";
import type { Handle } from "./driver/types.ts";
import { needsFfi } from "./driver/runtime.ts";

/** The options that the caller has set on a socket, which may not exist yet. */
export class Settings {
  #list: Setting[];

  constructor(inherited: readonly Setting[] = []) {
    this.#list = [...inherited];
  }

  /** In the order in which they were set. */
  get list(): readonly Setting[] {
    return this.#list;
  }

  /** Opens a socket with the options so far, and then applies those that were set meanwhile. */
  async open<T extends Handle>(
    open: (settings: readonly Setting[]) => Promise<T>,
  ): Promise<T> {
    const applied = new Set(this.#list);
    const handle = await open([...applied]);
    try {
      for (
        let late;
        (late = this.#list.find((setting) => !applied.has(setting)));
        applied.add(late)
      ) {
        await applySetting(handle, late);
      }
      return handle;
    } catch (error) {
      handle.close();
      throw error;
    }
  }

  /** Records an option, and applies it first if the socket exists. */
  async set(setting: Setting, handle: Handle | undefined): Promise<void> {
    if (handle) {
      await applySetting(handle, setting, this.#known(setting.name, handle));
    }
    if (!isMembership(setting.name)) {
      this.#list = this.#list.filter(({ name }) => name !== setting.name);
    }
    this.#list.push(setting);
  }

  /** The kernel's value where it can be asked, and else the one that was set or that a socket starts with. */
  get(name: OptionName, handle: Handle | undefined): unknown {
    const value =
      (handle && !isMembership(name) ? readSetting(handle, name) : undefined) ??
        this.#known(name, handle);
    if (value !== undefined) return structuredClone(value);
    if (handle && !isMembership(name)) {
      throw needsFfi("reading it from the kernel");
    }
    throw new TypeError(
      `${name} has no value before it is set${
        handle ? "" : " or the socket is opened"
      }`,
    );
  }

  #known(name: OptionName, handle: Handle | undefined): unknown {
    const set = this.#list.findLast((setting) => setting.name === name);
    // Every runtime turns it on for a listener.
    return set?.value ??
      (name === "reuseaddr" && handle && "accept" in handle
        ? true
        : OPTIONS[name].initial);
  }
}
