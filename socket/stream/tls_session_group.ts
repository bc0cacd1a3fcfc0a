import { isDeno, isDenoBefore } from "../../internal/runtime.ts";
import {
  abandonHandshake,
  dropTickets,
  FULL_TLS_DENO,
  type SessionState,
  type Slot,
  stateOf,
  willOfferSession,
} from "../driver/mod.ts";
import { familyOf } from "../model/_target.ts";
import type { TlsOptions } from "../model/tls_options.ts";

const namesInUse = new Set<string>();

/**
 * A name in Deno's cache that no other family has. A last dot counts there and isn't sent,
 * so a host has two. After those come addresses, which are never sent; node:tls takes one
 * only with a last dot.
 */
function freeName(hostname: string): string {
  const host = hostname.toLowerCase().replace(/\.$/, "");
  const own = familyOf(host) ? [] : [`${host}.`, host];
  let name = own.find((name) => !namesInUse.has(name));
  for (let n = 1; !name || namesInUse.has(name); n++) {
    name = `127.0.${n >> 8}.${n & 255}.`;
  }
  return name;
}

/**
 * Connections that must all resume the session of the first, as FTP's data connections
 * resume the control connection's. The driver's `Slot` tells what that takes on Deno.
 */
export class TlsSessionGroup {
  /** What to give to each connection's `starttls`. */
  readonly options: TlsOptions & { hostname: string };
  /** Why no connection can resume, if that is so. */
  readonly obstacle: string | undefined;
  readonly #state: SessionState;

  constructor(options: TlsOptions & { hostname: string }) {
    const session = {};
    this.options = { ...options, session };
    this.#state = stateOf(session);
    // A slot is no place for another session's ticket.
    if (options.session && !isDeno) {
      this.#state.parent = stateOf(options.session);
    }
    this.obstacle = isDenoBefore(FULL_TLS_DENO)
      ? `resuming a TLS session needs Deno ${FULL_TLS_DENO} or later`
      : isDeno && options.cert
      ? "Deno can't resume a TLS session with a client certificate"
      : undefined;
  }

  /**
   * Opens the first connection, or one in its place. `connect` must run the handshake, and
   * leave nothing open if it fails. On Deno it is called more than once.
   */
  async open<T>(
    connect: () => Promise<T>,
    discard: (connection: T) => unknown,
  ): Promise<T> {
    if (!isDeno || this.obstacle) return await connect();
    const { hostname, verify = true } = this.options;
    for (const version of ["TLSv1.2", "TLSv1.3"] as const) {
      this.close();
      const slot: Slot = this.#state.slot = {
        name: freeName(hostname),
        version,
      };
      namesInUse.add(slot.name);
      try {
        const first = await connect();
        slot.stage = undefined;
        // Its session serves if it was made without authorities, and doesn't go with the old tickets.
        const serves = !verify && version === "TLSv1.2";
        if (!serves) await discard(first);
        await dropTickets(this.options);
        if (serves) return first;
        return await connect();
      } catch (error) {
        this.close();
        const { code } = (error ?? {}) as { code?: unknown };
        const retries = slot.stage &&
          ["tls", "reset", "closed"].includes(code as string);
        if (retries && slot.stage === "hello" && version === "TLSv1.2") {
          continue;
        }
        // The server may need to be told its name, or be one of several with other certificates.
        const unnamed = !familyOf(hostname) && slot.name.startsWith("127.0.");
        if (!retries || !unnamed && !slot.certificate) throw error;
        break;
      }
    }
    return await connect();
  }

  /** Whether the next handshake will ask to resume the session. */
  async canResume(): Promise<boolean> {
    const { slot, ticket } = this.#state;
    // Deno's ticket is only a token, which promises nothing outside a slot.
    if (!slot) return !isDeno && ticket !== undefined;
    return await willOfferSession(slot, this.options);
  }

  /** Frees what the family holds. `open` may follow. */
  close(): void {
    const { slot } = this.#state;
    if (!slot) return;
    this.#state.slot = this.#state.ticket = undefined;
    abandonHandshake(slot);
    namesInUse.delete(slot.name);
  }
}
