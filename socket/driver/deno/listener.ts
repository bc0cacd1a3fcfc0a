import type { Setting } from "../../_option_table.ts";
import type { Address } from "../../address.ts";
import { hasLibc } from "../libc/ffi.ts";
import type { Connection, Listener } from "../types.ts";
import { fromDeno } from "./address.ts";
import { DenoConnection } from "./connection.ts";

export class DenoListener implements Listener {
  readonly local: Address;
  readonly #listener: Deno.Listener;
  readonly #forClients = new Map<string, Setting>();

  readonly #v6only: boolean;

  constructor(listener: Deno.Listener, v6only: boolean) {
    this.#v6only = v6only;
    this.#listener = listener;
    this.local = fromDeno(listener.addr);
  }

  async accept(): Promise<Connection> {
    const connection = new DenoConnection(await this.#listener.accept());
    if (this.#v6only && connection.remote.address.startsWith("::ffff:")) {
      connection.close();
      return this.accept();
    }
    for (const setting of this.#forClients.values()) connection.set(setting);
    return connection;
  }

  set(setting: Setting): boolean {
    const { name } = setting;
    if (name !== "tcp-nodelay" && name !== "keepalive" && name !== "linger") {
      return false;
    }
    this.#forClients.set(name, setting);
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
