/** What `close` does with data that the kernel hasn't sent. */
export interface Linger {
  /** Whether to wait for it. */
  on: boolean;
  /** The seconds to wait. With `on`, 0 resets the connection. */
  timeout: number;
}

/** A multicast group on an interface. */
export interface Membership {
  /** The group's address. */
  multiaddr: string;
  /** The IPv4 address of the interface, or for IPv6 its name or index. By default, or with `"*"`, the system picks. */
  interface?: string;
}

/** The options of every socket. */
export interface CommonOptions {
  /** Binds to an address that was in use a moment ago. A TCP server has it on by default, and on Windows its effect. */
  "reuseaddr": boolean;
  /** Lets several sockets bind one port and share its traffic. */
  "reuseport": boolean;
  /** Keeps an IPv6 socket from handling IPv4. It is on for `tcp6()` and `udp6()`, and otherwise off on `::`. */
  "ipv6-v6only": boolean;
  /** The kernel's receive buffer, in bytes. Linux reports twice what was set. */
  "recv-buffer-size": number;
  /** The kernel's send buffer, in bytes. Linux reports twice what was set. */
  "send-buffer-size": number;
}

/** The options of a stream socket, and their values. */
export interface StreamOptions extends CommonOptions {
  /** Probes an idle connection, to find out that the peer has gone. */
  "keepalive": boolean;
  /** What `close` does with data that the kernel hasn't sent. */
  "linger": Linger;
  /** Sends small writes at once, instead of gathering them. */
  "tcp-nodelay": boolean;
  /** The idle seconds before the first probe. */
  "tcp-keepidle": number;
  /** The unanswered probes that end the connection. */
  "tcp-keepcnt": number;
  /** The seconds between probes. */
  "tcp-keepintvl": number;
  /** The seconds for which a server holds back a client that has sent nothing. */
  "tcp-defer-accept": number;
  /** The length of a server's queue for TCP Fast Open. */
  "tcp-fastopen": number;
  /** Sends a client's first data with its SYN. */
  "tcp-fastopen-connect": boolean;
}

/** The options of a datagram socket, and their values. */
export interface DatagramOptions extends CommonOptions {
  /** Sends only to hosts on a directly connected network. */
  "dontroute": boolean;
  /** Allows sending to a broadcast address. */
  "broadcast": boolean;
  /** Delivers multicast datagrams to this host's own members too. */
  "ip-multicast-loop": boolean;
  /** The IPv4 address of the interface that multicast goes out on, or for IPv6 its name or index. */
  "ip-multicast-if": string;
  /** The hops that a multicast datagram may travel. */
  "ip-multicast-ttl": number;
  /** Joins a group. Reading it gives the last group joined. */
  "ip-add-membership": Membership;
  /** Leaves a group. Reading it gives the last group left. */
  "ip-drop-membership": Membership;
}
