// Certificates, good and bad, made here so that no test needs openssl.
// It is annotated because examples use it too.
import { Buffer } from "node:buffer";
import {
  constants,
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  sign,
} from "node:crypto";
import { concat as join, toBytes as bytes } from "../../internal/bytes.ts";
import type { KeyPair } from "../../socket/mod.ts";

export const hex = (digits: string): Uint8Array => Buffer.from(digits, "hex");

export function der(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const body = join(parts);
  const size = body.length;
  const length = size < 128
    ? [size]
    : size < 256
    ? [0x81, size]
    : [0x82, size >> 8, size & 255];
  return join([Uint8Array.of(tag, ...length), body]);
}

export const sequence = (...parts: Uint8Array[]) => der(0x30, ...parts);
const oid = (digits: string) => der(6, hex(digits));
const TRUE = hex("0101ff"), NULL = hex("0500");
const name = (commonName: string) =>
  sequence(der(0x31, sequence(oid("550403"), der(12, bytes(commonName)))));

/** So many days from now. */
export function time(days: number): Uint8Array {
  const iso = new Date(Date.now() + days * 864e5).toISOString();
  return der(23, bytes(`${iso.replace(/\D/g, "").slice(2, 14)}Z`));
}

export function alternativeName(host: string): Uint8Array {
  if (host === "::1") return der(0x87, Uint8Array.of(...Array(15).fill(0), 1));
  return /^[\d.]+$/.test(host)
    ? der(0x87, Uint8Array.from(host.split("."), Number))
    : der(0x82, bytes(host));
}

export const extension = (id: string, value: Uint8Array, critical = false) =>
  sequence(oid(id), ...critical ? [TRUE] : [], der(4, value));
export const namesFor = (...hosts: string[]) =>
  extension("551d11", sequence(...hosts.map(alternativeName)));
export const basicConstraints = (...fields: string[]) =>
  extension("551d13", sequence(...fields.map(hex)), true);
/** `bits` is a BIT STRING's content. */
export const keyUsage = (bits: string) =>
  extension("551d0f", der(3, hex(bits)), true);
export const AUTHORITY = [basicConstraints("0101ff"), keyUsage("0106")];

export function pem(label: string, data: Uint8Array): string {
  const lines = Buffer.from(data).toString("base64").match(/.{1,64}/g)!;
  return `-----BEGIN ${label}-----\n${
    lines.join("\n")
  }\n-----END ${label}-----\n`;
}

const SHA256 = sequence(oid("608648016503040201"), NULL);
const RSA = () => generateKeyPairSync("rsa", { modulusLength: 2048 });

/** How each kind of key is made, and how it signs. */
const KEYS = {
  "P-256": {
    make: () => generateKeyPairSync("ec", { namedCurve: "P-256" }),
    hash: "sha256",
    algorithm: sequence(oid("2a8648ce3d040302")),
  },
  "P-384": {
    make: () => generateKeyPairSync("ec", { namedCurve: "P-384" }),
    hash: "sha384",
    algorithm: sequence(oid("2a8648ce3d040303")),
  },
  "P-521": {
    make: () => generateKeyPairSync("ec", { namedCurve: "P-521" }),
    hash: "sha512",
    algorithm: sequence(oid("2a8648ce3d040304")),
  },
  "Ed25519": {
    make: () => generateKeyPairSync("ed25519"),
    hash: null,
    algorithm: sequence(oid("2b6570")),
  },
  "RSA": {
    make: RSA,
    hash: "sha256",
    algorithm: sequence(oid("2a864886f70d01010b"), NULL),
  },
  "RSA-PSS": {
    make: RSA,
    hash: "sha256",
    algorithm: sequence(
      oid("2a864886f70d01010a"),
      sequence(
        der(0xa0, SHA256),
        der(0xa1, sequence(oid("2a864886f70d010108"), SHA256)),
        der(0xa2, hex("020120")),
      ),
    ),
  },
};

export interface Issued extends KeyPair {
  subject: string;
  type: keyof typeof KEYS;
}

export interface Form {
  /** Without one, it signs itself. */
  issuer?: Issued;
  type?: keyof typeof KEYS;
  /** The key of an earlier certificate, in place of a new one. */
  key?: string;
  version?: number;
  validity?: Uint8Array[];
  extensions?: Uint8Array[];
  /** Fields between the key and the extensions. */
  surplus?: Uint8Array[];
  /** Makes the certificate of its three parts. */
  assemble?: (...parts: Uint8Array[]) => Uint8Array;
}

/** Makes a key and its certificate. */
export function certify(subject: string, form: Form = {}): Issued {
  const { type = "P-256", version = 3, extensions = [] } = form;
  const key = form.key ?? KEYS[type].make().privateKey
    .export({ type: "pkcs8", format: "pem" }) as string;
  const issuer = form.issuer ?? { subject, type, key };
  const { algorithm, hash } = KEYS[issuer.type];
  const body = sequence(
    ...version > 1 ? [der(0xa0, der(2, Uint8Array.of(version - 1)))] : [],
    der(2, Uint8Array.of(1), crypto.getRandomValues(new Uint8Array(8))),
    algorithm,
    name(issuer.subject),
    sequence(...form.validity ?? [time(-2), time(2)]),
    name(subject),
    createPublicKey(key).export({ type: "spki", format: "der" }),
    ...form.surplus ?? [],
    ...extensions.length > 0 ? [der(0xa3, sequence(...extensions))] : [],
  );
  const signature = sign(hash, body, {
    key: createPrivateKey(issuer.key),
    ...issuer.type === "RSA-PSS" &&
      { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 },
  });
  const assemble = form.assemble ?? sequence;
  const whole = assemble(body, algorithm, der(3, hex("00"), signature));
  return { subject, type, key, cert: pem("CERTIFICATE", whole) };
}

/** Makes an authority. `issue(hosts, days)` gives `{ cert, key }` for a server or a client. */
export function makeAuthority() {
  const issuer = certify(`moonsock test CA ${crypto.randomUUID()}`, {
    extensions: AUTHORITY,
  });
  const issue = (hosts = ["localhost", "127.0.0.1", "::1"], days = 2) => {
    const { cert, key } = certify(hosts[0]!, {
      issuer,
      validity: [time(-2), time(days)],
      extensions: [namesFor(...hosts)],
    });
    return Promise.resolve({ cert, key });
  };
  return Promise.resolve({ cert: issuer.cert, issue });
}

/** What a loopback server needs, `{ cert, key }`, and what its client needs, `caCerts`. */
export async function makeCertificates() {
  const authority = await makeAuthority();
  return { caCerts: [authority.cert], ...await authority.issue() };
}
