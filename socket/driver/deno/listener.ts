import type { Setting } from "../../model/_option_table.ts";
import type { Address } from "../../model/address.ts";
import { confirmDescriptor, nextDescriptor } from "../libc/descriptor.ts";
import { hasLibc } from "../libc/ffi.ts";
import { restoreZones, withZone } from "../system/zone.ts";
import type { Connection, Listener } from "../types.ts";
import { DenoConnection, fromDeno } from "./connection.ts";
import { hiddenDescriptor } from "./internals.ts";

export class DenoListener implements Listener {
  readonly local: Address;
  fd: number | undefined;
  readonly #listener: Deno.Listener;
  /** The options that each accepted connection is given. */
  readonly #inherited = new Map<string, Setting>();
  /** Whether to turn IPv4 clients away, since Deno can't set `ipv6-v6only`. */
  readonly #v6only: boolean;

  /** `given` is the address that was bound, with its zone. */
  constructor(listener: Deno.Listener, given: string, v6only: boolean) {
    this.#v6only = v6only;
    this.#listener = listener;
    this.local = withZone(fromDeno(listener.addr), given);
  }

  async accept(): Promise<Connection> {
    const expected = this.local.family === "unix"
      ? nextDescriptor()
      : undefined;
    const conn = await this.#listener.accept();
    const connection = new DenoConnection(conn);
    if (this.#v6only && connection.remote.address.startsWith("::ffff:")) {
      connection.close();
      return this.accept();
    }
    for (const setting of this.#inherited.values()) connection.set(setting);
    if (hasLibc()) {
      connection.fd = hiddenDescriptor(conn) ??
        confirmDescriptor(connection, expected);
    }
    return restoreZones(connection, this.local.address);
  }

  set(setting: Setting): boolean {
    const { name } = setting;
    if (name !== "tcp-nodelay" && name !== "keepalive" && name !== "linger") {
      return false;
    }
    this.#inherited.set(name, setting);
    // With libc, the listener itself gets the option too.
    return name !== "linger" && !hasLibc();
  }

  hold(holdsProcess: boolean): void {
    if (holdsProcess) this.#listener.ref();
    else this.#listener.unref();
  }

  close(): void {
    this.#listener[Symbol.dispose]();
  }
}
