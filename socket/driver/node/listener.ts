import { once } from "node:events";
import {
  type AddressInfo,
  createServer,
  type ListenOptions,
  type Server,
} from "node:net";
import { closedHere } from "../../model/_fail.ts";
import type { Setting } from "../../model/_option_table.ts";
import { anyAddress, ipAddress } from "../../model/_target.ts";
import type { Address } from "../../model/address.ts";
import { forNode } from "../interfaces.ts";
import { hasLibc } from "../libc/ffi.ts";
import {
  type BindRequest,
  type Connection,
  guarded,
  isOn,
  type Listener,
} from "../types.ts";
import { restoreZones } from "../zone.ts";
import { NodeConnection } from "./connection.ts";
import { nodeDriver } from "./driver.ts";
import { descriptorOfNode } from "./handle.ts";
import { keepAccepting } from "./keep_accepting.ts";
import { PushQueue } from "./push_queue.ts";

class NodeListener implements Listener {
  local: Address;
  readonly #server: Server = createServer({
    allowHalfOpen: true,
    pauseOnConnect: true,
  });
  readonly #queue = new PushQueue<Connection>(this.#server);
  readonly #forClients = new Map<string, Setting>();
  #fd: number | undefined;
  #stopAccepting: (() => void) | undefined;
  readonly #onClose: (() => void) | undefined;

  constructor(local: Address, adopted?: number, onClose?: () => void) {
    this.#onClose = onClose;
    this.local = local;
    this.#fd = adopted;
    this.#server.on("connection", (socket) => {
      const connection = new NodeConnection(
        socket,
        this.local,
        anyAddress(this.local.family),
      );
      for (const setting of this.#forClients.values()) connection.set(setting);
      this.#queue.push(restoreZones(connection, this.local.address));
    });
  }

  async start(listen: (server: Server) => void): Promise<Listener> {
    listen(this.#server);
    await once(this.#server, "listening");
    this.#server.on("error", (error) => this.#queue.push(error));
    this.#server.unref();
    this.#stopAccepting = keepAccepting(this.#server);
    if (this.local.family !== "unix") {
      this.local = ipAddress(
        this.local.address,
        (this.#server.address() as AddressInfo).port,
      );
    }
    return this;
  }

  get fd(): number | undefined {
    return this.#fd ??= descriptorOfNode(this.#server);
  }

  accept(): Promise<Connection> {
    return this.#queue.shift();
  }

  set(setting: Setting): boolean {
    const forClients =
      ["tcp-nodelay", "keepalive", "tcp-keepidle", "linger"].includes(
        setting.name,
      ) &&
      nodeDriver.takes(setting, {
        role: "listen",
        local: this.local,
        settings: [],
      });
    if (forClients) this.#forClients.set(setting.name, setting);
    // With libc, the listener itself gets the option, and the kernel hands it on.
    return forClients && !hasLibc();
  }

  hold(holdsProcess: boolean): void {
    this.#queue.hold(holdsProcess);
  }

  close(): void {
    if (!this.#server.listening) return;
    this.#stopAccepting?.();
    this.#server.close();
    this.#onClose?.();
    for (const connection of this.#queue.close(closedHere())) {
      connection.close();
    }
  }
}

export function listen(request: BindRequest): Promise<Listener> {
  const { local, backlog } = request;
  const options: ListenOptions & { reusePort?: boolean } =
    local.family === "unix" ? { path: local.address } : {
      host: forNode(local.address),
      port: local.port,
      ipv6Only: isOn(request, "ipv6-v6only"),
      reusePort: isOn(request, "reuseport"),
    };
  return new NodeListener(local).start((server) =>
    guarded(
      request,
      () => server.listen({ ...options, backlog, exclusive: true }),
    )
  );
}

/** Takes over a listening descriptor. */
export function adoptListener(
  fd: number,
  local: Address,
  backlog?: number,
  onClose?: () => void,
): Promise<Listener> {
  return new NodeListener(local, fd, onClose).start((server) =>
    server.listen({ fd }, backlog)
  );
}
