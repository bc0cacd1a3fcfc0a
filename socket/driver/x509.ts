// Reads an X.509 certificate (RFC 5280, section 4.1). It must refuse every encoding that
// webpki, the verifier inside Deno, refuses: trust.ts says why.
import { toText } from "../../internal/bytes.ts";

/** What the checks in trust.ts need of a certificate. Names and identifiers are DER, in hex. */
export interface Certificate {
  der: Uint8Array;
  /** The part that the issuer has signed, with which algorithm, and the signature. */
  signed: Uint8Array;
  algorithm: string;
  signature: Uint8Array;
  version: number;
  issuer: string;
  subject: string;
  /** The first and the last millisecond of its validity. */
  validity: [number, number];
  /** What `basicConstraints` says, if it is there. */
  isAuthority?: boolean;
  pathLength?: number;
  /** The first eight bits of `keyUsage`. */
  keyUsage?: number;
  purposes?: string[];
  /** Its DNS names and addresses, as node:tls writes them. */
  hosts?: string[];
  hasNameConstraints?: boolean;
}

const BOOLEAN = 1, INTEGER = 2, BITS = 3, OCTETS = 4, OID = 6, SEQUENCE = 0x30;
const UTC_TIME = 23, GENERALIZED_TIME = 24;
const DNS_NAME = 0x82, IP_ADDRESS = 0x87;
const NAME_TAGS = [0xa0, 0x81, 0x82, 0xa3, 0xa4, 0xa5, 0x86, 0x87, 0x88];

function need(condition: unknown): asserts condition {
  if (!condition) throw new SyntaxError("not DER");
}

/** A run of DER elements. */
class Reader {
  #rest: Uint8Array;

  constructor(bytes: Uint8Array) {
    this.#rest = bytes;
  }

  /** The next element's tag, or `undefined` at the end. */
  get tag(): number | undefined {
    return this.#rest[0];
  }

  /** What is left to read. */
  get rest(): Uint8Array {
    return this.#rest;
  }

  /** The content of the next element. */
  take(tag: number): Uint8Array {
    const [found, first = 0xff, high = 0, low = 0] = this.#rest;
    const [start, length, least] = first === 0x81
      ? [3, high, 0x80]
      : first === 0x82
      ? [4, high << 8 | low, 0x100]
      : [2, first, 0];
    need(found === tag && (first < 0x80 || start > 2));
    need(length >= least && length < 0xffff);
    need(start + length <= this.#rest.length);
    const content = this.#rest.subarray(start, start + length);
    this.#rest = this.#rest.subarray(start + length);
    return content;
  }

  /** Gives the next element's content to `read`, which must use it up. */
  within<T>(tag: number, read: (content: Reader) => T): T {
    return readAll(this.take(tag), read);
  }

  /** Reads each item of the next element, which must have one. */
  list<T>(tag: number, read: (items: Reader) => T): T[] {
    return this.within(tag, (items) => {
      const all = [read(items)];
      while (items.tag !== undefined) all.push(read(items));
      return all;
    });
  }

  hex(tag: number): string {
    return toHex(this.take(tag));
  }

  /** A boolean that is false when it is left out. */
  flag(): boolean {
    const value = this.tag === BOOLEAN ? this.hex(BOOLEAN) : "00";
    need(value === "00" || value === "ff");
    return value === "ff";
  }

  /** An integer from 0 to 255. */
  byte(): number {
    const value = this.hex(INTEGER);
    need(/^([0-7].|00[89a-f].)$/.test(value));
    return parseInt(value, 16);
  }

  time(): number {
    const short = this.tag === UTC_TIME;
    let text = toText(this.take(short ? UTC_TIME : GENERALIZED_TIME));
    if (short) text = (text < "50" ? "20" : "19") + text;
    need(/^\d{14}Z$/.test(text));
    const iso = text.replace(
      /(....)(..)(..)(..)(..)(..)/,
      "$1-$2-$3T$4:$5:$6.000",
    );
    const time = Date.parse(iso);
    need(time >= 0 && new Date(time).toISOString() === iso);
    return time;
  }

  /** A GeneralName, of which an address has one of these lengths. Gives it if it names a host. */
  name(addressLengths: number[]): string[] {
    const { tag = 0 } = this;
    const name = this.take(tag);
    need(NAME_TAGS.includes(tag));
    if (tag === DNS_NAME) {
      return [`DNS:${toText(name).replace(/[^\w.*-]/g, "?")}`];
    }
    if (tag !== IP_ADDRESS) return [];
    need(addressLengths.includes(name.length));
    const groups = toHex(name).match(/..../g)!;
    return [
      `IP Address:${name.length === 4 ? name.join(".") : groups.join(":")}`,
    ];
  }
}

function toHex(bytes: Uint8Array): string {
  let digits = "";
  for (const byte of bytes) digits += (byte + 256).toString(16).slice(1);
  return digits;
}

function readAll<T>(bytes: Uint8Array, read: (content: Reader) => T): T {
  const reader = new Reader(bytes);
  const result = read(reader);
  need(reader.tag === undefined);
  return result;
}

/** The extensions that may be critical, by their identifiers. */
const EXTENSIONS: Record<string, (value: Reader) => Partial<Certificate>> = {
  "551d0f": (value) => ({ keyUsage: value.take(BITS)[1] ?? 0 }),
  "551d11": (value) => ({
    hosts: value.list(SEQUENCE, (names) => names.name([4, 16])).flat(),
  }),
  "551d13": (value) =>
    value.within(SEQUENCE, (fields) => ({
      isAuthority: fields.flag(),
      pathLength: fields.tag === undefined ? undefined : fields.byte(),
    })),
  "551d1e": (value) =>
    value.within(SEQUENCE, (subtrees) => {
      for (const tag of [0xa0, 0xa1]) {
        if (subtrees.tag !== tag) continue;
        subtrees.list(
          tag,
          (list) => list.within(SEQUENCE, (subtree) => subtree.name([8, 32])),
        );
      }
      return { hasNameConstraints: true };
    }),
  // cRLDistributionPoints, which nothing here consults.
  "551d1f": (value) => (value.take(SEQUENCE), {}),
  "551d25": (value) => ({
    purposes: value.list(SEQUENCE, (list) => list.hex(OID)),
  }),
};

function readExtensions(list: Reader, isAnchor: boolean): Partial<Certificate> {
  const seen = new Set<string>();
  const facts = {};
  while (list.tag !== undefined) {
    list.within(SEQUENCE, (fields) => {
      const id = fields.hex(OID), read = EXTENSIONS[id];
      const critical = fields.flag();
      need(!seen.has(id) && (read || !critical || isAnchor));
      seen.add(id);
      if (read) Object.assign(facts, fields.within(OCTETS, read));
      else fields.take(OCTETS);
    });
  }
  return facts;
}

function readFields(
  fields: Reader,
  isAnchor: boolean,
): Omit<Certificate, "der" | "signed" | "algorithm" | "signature"> {
  const version = fields.tag === 0xa0
    ? fields.within(0xa0, (number) => number.byte() + 1)
    : 1;
  fields.take(INTEGER);
  fields.take(SEQUENCE);
  const issuer = fields.hex(SEQUENCE);
  const validity = fields.within(
    SEQUENCE,
    (times): [number, number] => [times.time(), times.time() + 999],
  );
  const subject = fields.hex(SEQUENCE);
  fields.within(SEQUENCE, readSignatureOrKey);
  const extensions = fields.tag === undefined ? {} : fields.within(
    0xa3,
    (tagged) =>
      tagged.within(SEQUENCE, (list) => readExtensions(list, isAnchor)),
  );
  return { version, issuer, subject, validity, ...extensions };
}

/** An algorithm, and then whole bytes. */
function readSignatureOrKey(fields: Reader): [string, Uint8Array] {
  const algorithm = fields.hex(SEQUENCE), bits = fields.take(BITS);
  need(bits[0] === 0);
  return [algorithm, bits.subarray(1)];
}

/**
 * Gives `undefined` for a certificate that is malformed, or that has a critical
 * extension unknown to webpki and isn't an anchor, which is trusted as it is.
 */
export function parseCertificate(
  der: Uint8Array,
  isAnchor = false,
): Certificate | undefined {
  try {
    return readAll(der, (whole) =>
      whole.within(SEQUENCE, (parts) => {
        const { rest } = parts;
        const fields = parts.within(SEQUENCE, (r) => readFields(r, isAnchor));
        const signed = rest.subarray(0, rest.length - parts.rest.length);
        const [algorithm, signature] = readSignatureOrKey(parts);
        return { der, signed, algorithm, signature, ...fields };
      }));
  } catch {
    return undefined;
  }
}
