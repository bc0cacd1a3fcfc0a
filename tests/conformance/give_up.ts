// TCP_USER_TIMEOUT brings, in under a second, the ETIMEDOUT that a lost link brings in minutes.
import { spawnSync } from "node:child_process";
import { assertEquals } from "@std/assert";
import { onDeno, withFfi } from "../support/sockets.ts";
import { onLinux } from "../support/system.ts";

const [IPPROTO_TCP, TCP_USER_TIMEOUT, MILLISECONDS] = [6, 18, 200];

function setByFfi(fd) {
  const libc = Deno.dlopen("libc.so.6", {
    setsockopt: {
      parameters: ["i32", "i32", "i32", "buffer", "i32"],
      result: "i32",
    },
  });
  const value = Int32Array.of(MILLISECONDS);
  const result = libc.symbols.setsockopt(
    fd,
    IPPROTO_TCP,
    TCP_USER_TIMEOUT,
    value,
    4,
  );
  libc.close();
  return result;
}

function setByPython(fd) {
  const script = `import socket
socket.socket(fileno=3).setsockopt(${IPPROTO_TCP}, ${TCP_USER_TIMEOUT}, ${MILLISECONDS})`;
  return spawnSync("python3", ["-c", script], {
    stdio: ["ignore", "ignore", "inherit", fd],
  }).status;
}

export const canGiveUp = onDeno
  ? withFfi
  : onLinux && spawnSync("python3", ["--version"]).status === 0;

/** Makes the kernel give up on a connection whose peer takes no more data. */
export function giveUpSoon(client) {
  assertEquals((onDeno ? setByFfi : setByPython)(client.getfd()), 0);
}
