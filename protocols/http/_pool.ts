import { deferred } from "../../internal/deferred.ts";

import { Alarm } from "../../internal/alarm.ts";
import type { Client } from "../../socket/model/client.ts";
import type { Receiver } from "../../socket/stream/receiver.ts";
import { receiverOf } from "../../socket/stream/stream_client.ts";
import { afterIo } from "../../socket/waiting/after_io.ts";
import type { Call } from "./_call.ts";
import { dial } from "./_dial.ts";
import type { Route } from "./_route.ts";

/** A connection that was lent within so many milliseconds is taken to be open: to look would slow a busy client. */
const RECENT = 2;

export interface Bounds {
  maxConnections: number;
  maxIdleConnections: number;
  keepAliveTimeout: number;
}

export interface Connection {
  readonly socket: Client;
  readonly receiver: Receiver;
  readonly lane: Lane;
  /** Whether it has served a request before. */
  reused: boolean;
  /** Whether it has given up its place in the lane. */
  detached: boolean;
  /** When it was last lent. Whatever has happened to it since may be unreported. */
  lent: number;
  /** Since when it has been idle, and when it is to be closed for that. */
  since: number;
  expires: number;
}

/** Is handed a connection, or just the right to open one. */
type Waiter = (connection?: Connection) => void;

/** The connections along one route. */
class Lane {
  readonly key: string;
  /** How many are open or being opened. */
  size = 0;
  /** The last is the freshest. */
  readonly idle: Connection[] = [];
  readonly waiters = new Set<Waiter>();
  // One live iterator: a new one would step over all the deleted entries again.
  readonly #queue = this.waiters.values();

  constructor(key: string) {
    this.key = key;
  }

  /** Serves the request that has waited longest, if there is one. */
  handOver(connection?: Connection): boolean {
    if (this.waiters.size === 0) return false;
    const waiter = this.#queue.next().value!;
    this.waiters.delete(waiter);
    waiter(connection);
    return true;
  }
}

/** Lends connections. Neither an idle one nor the timer that expires it keeps the process alive. */
export class Pool {
  readonly #bounds: Bounds;
  readonly #lanes = new Map<string, Lane>();
  readonly #alarm = new Alarm((now) => this.#sweep(now));
  #idleCount = 0;

  constructor(bounds: Bounds) {
    this.#bounds = bounds;
  }

  get keepsAlive(): boolean {
    const { maxIdleConnections, keepAliveTimeout } = this.#bounds;
    return maxIdleConnections > 0 && keepAliveTimeout > 0;
  }

  /** An idle connection that is still good. */
  reuse(route: Route): Connection | undefined {
    const idle = this.#lanes.get(route.key)?.idle;
    for (let connection; (connection = idle?.at(-1));) {
      this.#wake(connection);
      if (isGood(connection, performance.now())) return connection;
      this.discard(connection);
    }
    return undefined;
  }

  /** Opens a connection once there is room. Unless it must be `fresh`, one that falls free will do. */
  async open(route: Route, call: Call, fresh: boolean): Promise<Connection> {
    let lane = this.#lanes.get(route.key);
    if (!lane) this.#lanes.set(route.key, lane = new Lane(route.key));
    if (lane.size < this.#bounds.maxConnections) lane.size++;
    else {
      const used = lane.idle[0]
        ? this.#wake(lane.idle[0])
        : await turn(lane, call);
      if (used && !fresh) return used;
      used?.socket.close({ linger: 0 });
    }
    return await this.#dial(lane, route, call);
  }

  /** Notes that a connection is about to be used. Tells whether a close by the server may have gone unreported. */
  lend(connection: Connection): boolean {
    const previous = connection.lent;
    connection.lent = performance.now();
    return connection.reused && connection.lent - previous >= RECENT;
  }

  /** Replaces a lent connection if the server has closed it, even while a busy thread kept that from being reported. */
  async confirm(
    connection: Connection,
    route: Route,
    call: Call,
  ): Promise<Connection> {
    const { socket, receiver, lane } = connection;
    receiver.listen();
    // Each layer of TLS may take as long again to pass on a loss.
    for (const layer of [true, route.proxy?.secure, route.target.secure]) {
      if (layer) await new Promise<void>(afterIo);
    }
    if (!receiver.ready) return connection;
    socket.close({ linger: 0 });
    return await this.#dial(lane, route, call);
  }

  /** Gives a lent connection's place to other requests. It will be closed after its response. */
  detach(connection: Connection): void {
    if (!connection.detached) this.#vacate(connection.lane);
    connection.detached = true;
  }

  /** Takes back a connection that the server lets idle for so many seconds. */
  release(connection: Connection, seconds: number): void {
    const { receiver, lane } = connection;
    if (
      seconds === 0 || !this.keepsAlive || connection.detached || receiver.ready
    ) {
      return this.discard(connection);
    }
    connection.reused = true;
    if (lane.handOver(connection)) return;
    receiver.listen();
    connection.since = performance.now();
    connection.expires = connection.since +
      Math.min(seconds, this.#bounds.keepAliveTimeout) * 1000;
    lane.idle.push(connection);
    this.#alarm.set(connection.expires);
    if (++this.#idleCount <= this.#bounds.maxIdleConnections) return;
    const stalest = this.#idle().reduce((a, b) => b.since < a.since ? b : a);
    this.discard(this.#wake(stalest));
  }

  discard(connection: Connection): void {
    connection.socket.close({ linger: 0 });
    this.detach(connection);
  }

  /** Closes the idle connections. */
  close(): void {
    this.#sweep(Infinity);
    this.#alarm.clear();
  }

  /** Fills a place that has been taken in the lane, or else frees it. */
  async #dial(lane: Lane, route: Route, call: Call): Promise<Connection> {
    try {
      const socket = await dial(route, call);
      const receiver = receiverOf(socket);
      const lent = performance.now();
      return {
        socket,
        receiver,
        lane,
        reused: false,
        detached: false,
        lent,
        since: 0,
        expires: 0,
      };
    } catch (error) {
      this.#vacate(lane);
      throw error;
    }
  }

  #idle(): Connection[] {
    return [...this.#lanes.values()].flatMap((lane) => lane.idle);
  }

  #wake(connection: Connection): Connection {
    const { idle } = connection.lane;
    if (idle.at(-1) === connection) idle.pop();
    else idle.splice(idle.indexOf(connection), 1);
    this.#idleCount--;
    return connection;
  }

  #vacate(lane: Lane): void {
    if (!lane.handOver() && --lane.size === 0) this.#lanes.delete(lane.key);
  }

  #sweep(now: number): void {
    for (const connection of this.#idle()) {
      if (isGood(connection, now)) this.#alarm.set(connection.expires);
      else this.discard(this.#wake(connection));
    }
  }
}

/** Whatever arrives on an idle connection, even a 408, says that the server is done with it. */
function isGood({ receiver, expires }: Connection, now: number): boolean {
  return !receiver.ready && now < expires;
}

function turn(lane: Lane, call: Call): Promise<Connection | undefined> {
  const { promise, resolve, reject } = deferred<Connection | undefined>();
  call.standAlone();
  lane.waiters.add(resolve);
  call.onStop = () => {
    lane.waiters.delete(resolve);
    reject(call.stopped!.error);
  };
  return promise;
}
