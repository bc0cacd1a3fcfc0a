/** An address family. */
export type Family = "inet" | "inet6" | "unix";

/** One end of a socket. */
export interface Address {
  /** An IP address, or the path of a unix socket (empty if it has none). */
  address: string;
  /** The port, which is 0 for a unix socket. */
  port: number;
  /** The address family. */
  family: Family;
}
