// What Deno's verifiers let through and OpenSSL refuses. These checks follow Deno's own,
// and can only refuse more.
//
// Deno's node:tls (ext/node/ops/tls_wrap.rs) asks webpki. If webpki can't parse some
// certificate of the chain, or meets one older than version 3, Deno accepts a chain whose
// names merely lead to one of `caCerts`, and may skip the handshake's signature. So every
// certificate that a peer shows must be one that webpki reads. Deno's server also resumes
// a client without looking at its certificate, and its client can read a name out of
// the middle of another. And webpki itself ignores key usage, and all
// of an anchor but its name, its key and its name constraints.
import { familyOf } from "../_target.ts";
import { SocketError } from "../error.ts";
import { pemBlocks } from "./key_pair.ts";
import { type Certificate, parseCertificate } from "./x509.ts";

/** One of `caCerts`. */
export type Anchor = Certificate & { pem: string };

/** The role of the peer whose certificate is checked. */
export type Role = "server" | "client";

/** The extended key usage of each role, and the bits of key usage of which it needs one. */
const USAGE = {
  server: { purpose: "2b06010505070301", bits: 0x80 | 0x20 | 0x08 },
  client: { purpose: "2b06010505070302", bits: 0x80 | 0x08 },
};
const SIGNS_CERTIFICATES = 0x04;

const MAX_PARSED = 1024, MAX_REMEMBERED = 65536;
const parsed = new Map<string, Anchor[]>();

function parseAnchors(text: string): Anchor[] {
  return pemBlocks(text, "CERTIFICATE").flatMap((pem) => {
    const base64 = pem.replace(/-----.*?-----/g, "");
    const der = Uint8Array.from(atob(base64), (char) => char.charCodeAt(0));
    const certificate = parseCertificate(der, true);
    return certificate ? [{ ...certificate, pem }] : [];
  });
}

function isCurrent({ validity: [from, to] }: Certificate): boolean {
  return from <= Date.now() && Date.now() <= to;
}

function serves({ purposes }: Certificate, role: Role): boolean {
  return purposes?.includes(USAGE[role].purpose) ?? true;
}

/** The certificates in `caCerts` that can vouch for a peer now. Deno must be given no others. */
export function anchorsOf(
  caCerts: readonly string[] | undefined,
  role: Role,
): Anchor[] {
  return (caCerts ?? []).flatMap((text) => {
    if (parsed.size >= MAX_PARSED) parsed.clear();
    if (!parsed.has(text)) parsed.set(text, parseAnchors(text));
    return parsed.get(text)!;
  }).filter((anchor) => isCurrent(anchor) && serves(anchor, role));
}

/** Whether it may sign certificates. An old root shows that by its version or its key usage. */
export function isAuthority(certificate: Certificate): boolean {
  const { version, subject, issuer, keyUsage } = certificate;
  if (keyUsage !== undefined && !(keyUsage & SIGNS_CERTIFICATES)) return false;
  return certificate.isAuthority ??
    (subject === issuer && (version === 1 || keyUsage !== undefined));
}

export function refusal(role: Role, reason: string): SocketError {
  return new SocketError(
    "tls",
    `the ${role}'s certificate was refused: ${reason}`,
  );
}

function parseStrictly(der: Uint8Array | undefined, role: Role): Certificate {
  const certificate = der && parseCertificate(der);
  if (certificate?.version === 3) return certificate;
  throw refusal(
    role,
    "it, or one of its chain, is malformed or older than X.509 version 3",
  );
}

function checkUse(leaf: Certificate, role: Role): void {
  if (serves(leaf, role) && (leaf.keyUsage ?? 0xff) & USAGE[role].bits) return;
  throw refusal(role, `it is not meant for a TLS ${role}`);
}

/** Checks as much as Deno's own client shows: the server's own certificate, behind a symbol. */
export function checkNativeLeaf(conn: Deno.TlsConn): void {
  const prototype = Object.getPrototypeOf(conn);
  const key = Object.getOwnPropertySymbols(prototype)
    .find(({ description }) => description === "getPeerCertificate");
  const der: Uint8Array | undefined = key && prototype[key].call(conn)?.raw;
  const leaf = der && parseCertificate(der);
  if (leaf) checkUse(leaf, "server");
}

type Vouches = (
  issuer: Certificate,
  issued: Certificate,
  depth: number,
) => boolean;

/** Whether a line of issuers, each of which `vouches` for the one before, leads to an anchor. */
function leadsTo(
  anchors: readonly Certificate[],
  [leaf, ...shown]: readonly Certificate[],
  vouches: Vouches,
): boolean {
  const unused = new Set([...anchors, ...shown]);
  let level = [leaf!];
  for (let depth = 0; level.length > 0; depth++) {
    level = level.flatMap((issued) =>
      [...unused].filter((issuer) =>
        issuer.subject === issued.issuer && vouches(issuer, issued, depth) &&
        unused.delete(issuer)
      )
    );
    if (level.some((issuer) => anchors.includes(issuer))) return true;
  }
  return false;
}

/** RSASSA-PSS, and the last digit of its hash's identifier. */
const PSS = /^06092a864886f70d01010a.*?60864801650304020([123])/;

function hasSigned(issuer: Certificate, issued: Certificate): boolean {
  const { constants, verify, X509Certificate } = process.getBuiltinModule(
    "node:crypto",
  );
  const key = new X509Certificate(issuer.der).publicKey;
  const digit = PSS.exec(issued.algorithm)?.[1];
  if (!digit) return new X509Certificate(issued.der).verify(key);
  // Deno's X509Certificate lacks this algorithm.
  const bits = 128 + 128 * Number(digit);
  const padding = constants.RSA_PKCS1_PSS_PADDING;
  return verify(`sha${bits}`, issued.signed, {
    key,
    padding,
    saltLength: bits / 8,
  }, issued.signature);
}

/** The chains, with their anchors, that have passed webpki's check of their name constraints. */
const withinConstraints = new Set<string>();

/**
 * Name constraints are left to webpki, so this says whether it has applied them. It
 * holds no common name to them, its word may be lost beside an old root, and it isn't
 * asked about a resumed session.
 */
function heldToConstraints(
  chain: readonly Certificate[],
  anchors: readonly Anchor[],
  { resumed, hostname }: Handshake,
): boolean {
  if (chain.some(({ version }) => version !== 3)) return false;
  if (hostname) {
    return !!familyOf(hostname) ||
      !!chain[0]!.hosts?.some((host) => host.startsWith("DNS:"));
  }
  const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
  for (const { der } of [...chain, ...anchors]) hash.update(der);
  const digest = hash.digest("base64");
  if (resumed) return withinConstraints.has(digest);
  if (withinConstraints.size >= MAX_REMEMBERED) withinConstraints.clear();
  withinConstraints.add(digest);
  return true;
}

interface Handshake {
  resumed: boolean;
  /** The name that a server must have. */
  hostname?: string;
}

/**
 * Refuses a chain, the peer's own certificate first, that node:tls on Deno has accepted
 * and shouldn't have. Gives that certificate.
 */
export function checkChain(
  ders: readonly Uint8Array[],
  anchors: readonly Anchor[],
  role: Role,
  handshake: Handshake,
): Certificate {
  const anchorAs = (shown: Uint8Array) =>
    anchors.find(({ der }) =>
      der.length === shown.length && der.every((byte, i) => byte === shown[i])
    );
  const leaf = parseStrictly(ders[0], role);
  checkUse(leaf, role);
  const chain = [
    leaf,
    ...ders.slice(1).map((der) => anchorAs(der) ?? parseStrictly(der, role)),
  ];
  if (!isCurrent(leaf)) throw refusal(role, "it is not valid at this time");
  if (anchorAs(leaf.der)) return leaf;
  // Deno reaches its own authorities only through webpki.
  if (role === "server" && !leadsTo(anchors, chain, () => true)) return leaf;

  const vouches: Vouches = (issuer, issued, depth) =>
    isAuthority(issuer) && isCurrent(issuer) && serves(issuer, role) &&
    depth <= (issuer.pathLength ?? Infinity) && hasSigned(issuer, issued) &&
    (!issuer.hasNameConstraints ||
      heldToConstraints(chain, anchors, handshake));
  if (leadsTo(anchors, chain, vouches)) return leaf;
  throw refusal(role, "no authority in caCerts vouches for it");
}
