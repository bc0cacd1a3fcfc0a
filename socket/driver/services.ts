import { checkInteger } from "../../internal/check.ts";
import { isAllowed } from "../../internal/runtime.ts";
import { SocketError } from "../model/error.ts";

const SERVICES_FILE = "/etc/services";

/** Ports that IANA has assigned, known without the permission to read a file. */
// deno-fmt-ignore
const WELL_KNOWN = new Map(Object.entries({
  echo: 7, discard: 9, daytime: 13, chargen: 19, "ftp-data": 20, ftp: 21, ssh: 22, telnet: 23, smtp: 25, time: 37,
  whois: 43, domain: 53, tftp: 69, gopher: 70, finger: 79, http: 80, www: 80, pop3: 110, nntp: 119, ntp: 123,
  imap: 143, snmp: 161, ldap: 389, https: 443, submissions: 465, syslog: 514, submission: 587, ldaps: 636,
  rsync: 873, ftps: 990, imaps: 993, pop3s: 995, socks: 1080, mqtt: 1883, mysql: 3306, sip: 5060, mdns: 5353,
  postgresql: 5432, amqp: 5672, redis: 6379,
}));

async function fromFile(
  name: string,
  protocol: string,
): Promise<number | undefined> {
  const { readFile } = await import("node:fs/promises");
  for (
    const line of (await readFile(SERVICES_FILE, "utf8").catch(() => "")).split(
      "\n",
    )
  ) {
    const [service, assignment = "", ...aliases] = line.replace(/#.*/, "")
      .trim().split(/\s+/);
    if (
      assignment.endsWith(`/${protocol}`) &&
      [service, ...aliases].includes(name)
    ) return parseInt(assignment);
  }
  return undefined;
}

/** The number of a port that is given as a number, as digits or as a service's name. */
export async function portOf(
  port: number | string,
  protocol: "tcp" | "udp",
): Promise<number> {
  if (typeof port !== "string") return port;
  if (/^-?\d*$/.test(port)) {
    return checkInteger("port", parseInt(port), 0, 65535);
  }
  const readable = isAllowed({ name: "read", path: SERVICES_FILE });
  const name = port.toLowerCase();
  const number = (readable ? await fromFile(name, protocol) : undefined) ??
    WELL_KNOWN.get(name);
  if (number !== undefined) return number;
  const hint = readable
    ? ""
    : `; more are known with --allow-read=${SERVICES_FILE}`;
  throw new SocketError(
    "not-found",
    `The port ${JSON.stringify(port)} is no known ${protocol} service${hint}`,
  );
}
