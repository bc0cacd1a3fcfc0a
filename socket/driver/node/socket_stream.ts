import { readSync } from "node:fs";
import type { Socket } from "node:net";
import { isBun, isDeno } from "../../../internal/runtime.ts";
import { SocketError } from "../../model/error.ts";
import { descriptorOfNode, handleOf } from "./handle.ts";
import { NodeStream } from "./stream.ts";

function reset(cause?: unknown): SocketError {
  return new SocketError("reset", "the peer reset the connection", { cause });
}

/**
 * libuv reports an error that comes with the last data as an end, and leaves the
 * error in the kernel. One more read throws it. Where there is no descriptor to
 * read, the sign is that the socket has lost its peer.
 */
function checkEnd(socket: Socket): void {
  if (isDeno || isBun) return;
  const fd = descriptorOfNode(socket);
  const handle = handleOf(socket) as { getpeername?(out: object): number };
  const failed = fd === undefined
    ? !socket.writableEnded && handle?.getpeername?.({})
    : readSync(fd, new Uint8Array(1)) > 0;
  if (failed) throw reset();
}

/**
 * Deno calls every failed write EPIPE. That would say that the peer has ended its
 * stream in good order, which is certain only if the end has been read.
 */
function writeError(socket: Socket, error: NodeJS.ErrnoException): unknown {
  const state = (socket as { _readableState?: { ended: boolean } })
    ._readableState;
  return isDeno && error.code === "EPIPE" && !state?.ended
    ? reset(error)
    : socket.errored ?? error;
}

/** The stream of a socket of node:net, which gives all that the kernel holds, and then how it ended. */
export function socketStream(socket: Socket): NodeStream {
  const stream = new NodeStream(socket, () => checkEnd(socket));
  // Told of a failed write, the socket would destroy itself with data unread.
  const write = socket._write;
  socket._write = (chunk, encoding, done) =>
    write.call(socket, chunk, encoding, (error) => {
      if (error) stream.failWrites(writeError(socket, error));
      done();
    });
  return stream;
}
