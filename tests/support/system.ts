// What differs from one system to the next. This file runs on Deno, Node and Bun.
import process from "node:process";

/** For `{ ignore: !onLinux }`, on a test that assumes Linux. */
export const onLinux = process.platform === "linux";
export const onWindows = process.platform === "win32";

/** The path of a file in the Debian packages that `.ci/debian.sh` unpacks, as in `unpacked("usr/sbin/proftpd")`. */
export const unpacked = (path) =>
  `${process.env.MOONSOCK_UNPACKED || "/var/cache/moonsock"}/${path}`;
