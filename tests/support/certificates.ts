// A certificate authority and its leaves, made with WebCrypto, so that no test needs openssl.
// It is annotated because examples use it too.
import { Buffer } from "node:buffer";
import { createPrivateKey, sign } from "node:crypto";
import { concat as join, toBytes as bytes } from "../../internal/bytes.ts";
import type { KeyPair } from "../../socket/mod.ts";

function der(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const body = join(parts);
  const size = body.length;
  const length = size < 128
    ? [size]
    : size < 256
    ? [0x81, size]
    : [0x82, size >> 8, size & 255];
  return join([Uint8Array.of(tag, ...length), body]);
}

const sequence = (...parts: Uint8Array[]) => der(0x30, ...parts);
const oid = (hex: string) => der(6, Buffer.from(hex, "hex"));
const TRUE = der(1, Uint8Array.of(255));
const ECDSA_SHA256 = sequence(oid("2a8648ce3d040302"));
const name = (commonName: string) =>
  sequence(der(0x31, sequence(oid("550403"), der(12, bytes(commonName)))));
const extension = (id: string, value: Uint8Array, ...critical: Uint8Array[]) =>
  sequence(oid(id), ...critical, der(4, value));
const time = (days: number) =>
  der(
    23,
    bytes(
      `${
        new Date(Date.now() + days * 864e5).toISOString().replace(/\D/g, "")
          .slice(2, 14)
      }Z`,
    ),
  );

function alternativeName(host: string) {
  if (host === "::1") return der(0x87, Uint8Array.of(...Array(15).fill(0), 1));
  return /^[\d.]+$/.test(host)
    ? der(0x87, Uint8Array.from(host.split("."), Number))
    : der(0x82, bytes(host));
}

function pem(label: string, data: Uint8Array) {
  const lines = Buffer.from(data).toString("base64").match(/.{1,64}/g)!.join(
    "\n",
  );
  return `-----BEGIN ${label}-----\n${lines}\n-----END ${label}-----\n`;
}

async function certify(
  subject: string,
  extensions: Uint8Array[],
  days: number,
  issuer?: { subject: string; key: string },
): Promise<KeyPair> {
  const pair = await crypto.subtle.generateKey(
    { name: "ECDSA", namedCurve: "P-256" },
    true,
    ["sign"],
  );
  const key = pem(
    "PRIVATE KEY",
    new Uint8Array(await crypto.subtle.exportKey("pkcs8", pair.privateKey)),
  );
  const body = sequence(
    der(0xa0, der(2, Uint8Array.of(2))),
    der(2, Uint8Array.of(1), crypto.getRandomValues(new Uint8Array(8))),
    ECDSA_SHA256,
    name(issuer?.subject ?? subject),
    sequence(time(-2), time(days)),
    name(subject),
    new Uint8Array(await crypto.subtle.exportKey("spki", pair.publicKey)),
    der(0xa3, sequence(...extensions)),
  );
  const signature = sign("sha256", body, createPrivateKey(issuer?.key ?? key));
  return {
    cert: pem(
      "CERTIFICATE",
      sequence(body, ECDSA_SHA256, der(3, Uint8Array.of(0), signature)),
    ),
    key,
  };
}

/** Makes an authority. `issue(hosts, days)` gives `{ cert, key }` for a server or a client. */
export async function makeAuthority() {
  const subject = `moonsock test CA ${crypto.randomUUID()}`;
  const { cert, key } = await certify(subject, [
    extension("551d13", sequence(TRUE), TRUE), // basicConstraints: CA
    extension("551d0f", der(3, Uint8Array.of(1, 6)), TRUE), // keyUsage: signs certificates
  ], 2);
  const issue = (hosts = ["localhost", "127.0.0.1", "::1"], days = 2) =>
    certify(
      hosts[0]!,
      [extension("551d11", sequence(...hosts.map(alternativeName)))],
      days,
      { subject, key },
    );
  return { cert, issue };
}

/** What a loopback server needs, `{ cert, key }`, and what its client needs, `caCerts`. */
export async function makeCertificates() {
  const authority = await makeAuthority();
  return { caCerts: [authority.cert], ...await authority.issue() };
}
