// What Deno's verifiers let through and OpenSSL refuses. These checks follow Deno's own,
// and can only refuse more.
//
// Deno's node:tls (ext/node/ops/tls_wrap.rs) asks webpki. If webpki can't parse some
// certificate of the chain, or meets one older than version 3, Deno accepts a chain whose
// names merely lead to one of `caCerts`, and may skip the handshake's signature. So every
// certificate that a peer shows must be one that webpki reads. Deno's server also resumes
// a client without looking at its certificate, and its client can read a name out of
// the middle of another. And webpki itself ignores key usage, and all of an anchor but its
// name, its key and its name constraints. So a path to one of `caCerts` is checked here in full.
import type { Buffer } from "node:buffer";
import { toBytes, toText } from "../../../internal/bytes.ts";
import { familyOf } from "../../model/_target.ts";
import { SocketError } from "../../model/error.ts";
import { pemBlocks } from "./key_pair.ts";
import {
  type Certificate,
  DIRECTORY,
  DNS_NAME,
  EMAIL,
  IP_ADDRESS,
  type Name,
  parseCertificate,
} from "./x509.ts";

/** One of `caCerts`. */
export type Anchor = Certificate & { pem: string };

/** The role of the peer whose certificate is checked. */
export type Role = "server" | "client";

/** Each role's extended key usage, the bits of key usage of which it needs one, and its bit in Netscape's type. */
const USAGE = {
  server: { purpose: "2b06010505070301", bits: 0x80 | 0x20 | 0x08, type: 0x40 },
  client: { purpose: "2b06010505070302", bits: 0x80 | 0x08, type: 0x80 },
};
const SIGNS_CERTIFICATES = 0x04;
const COMMON_NAME = "550403", EMAIL_ADDRESS = "2a864886f70d010901";

/** Bounds on the work that a peer can cause: issuers tried for a chain, and names held to one's constraints. */
const MAX_ISSUERS = 100, MAX_COMPARISONS = 250_000;

const MAX_PARSED = 1024;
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

/** Throws unless a certificate is meant for the role. */
export function checkUse(leaf: Certificate, role: Role): void {
  const { keyUsage = 0xff, netscapeType = 0xff } = leaf;
  const { bits, type } = USAGE[role];
  if (serves(leaf, role) && keyUsage & bits && netscapeType & type) return;
  throw refusal(role, `it is not meant for a TLS ${role}`);
}

/** Checks as much as Deno's own client shows: the server's own certificate, behind a symbol. */
export function checkNativeLeaf(conn: Deno.TlsConn): void {
  const prototype = Object.getPrototypeOf(conn);
  const key = Object.getOwnPropertySymbols(prototype)
    .find(({ description }) => description === "getPeerCertificate");
  if (!key) return;
  checkUse(parseStrictly(prototype[key].call(conn)?.raw, "server"), "server");
}

/** A certificate, and then its issuers so far. */
type Path = readonly Certificate[];

/** Whether a line of issuers, each of which `vouches` for the path below it, leads to an anchor. */
function leadsTo(
  anchors: readonly Certificate[],
  [leaf, ...shown]: readonly Certificate[],
  role: Role,
  vouches: (issuer: Certificate, path: Path) => boolean,
): boolean {
  let tried = 0;
  const goesOn = (path: Path): boolean =>
    [...anchors, ...shown].some((issuer) => {
      if (issuer.subject !== path.at(-1)!.issuer || path.includes(issuer)) {
        return false;
      }
      if (++tried > MAX_ISSUERS) throw refusal(role, "its chain is too long");
      return vouches(issuer, path) &&
        (anchors.includes(issuer) || goesOn([...path, issuer]));
    });
  return goesOn([leaf!]);
}

/** The algorithms that are strong enough, with their hashes. */
const HASHES: Record<string, string | null> = {
  "06032b6570": null, // Ed25519
  "06082a8648ce3d040302": "sha256", // ECDSA
  "06082a8648ce3d040303": "sha384",
  "06082a8648ce3d040304": "sha512",
  "06092a864886f70d01010b": "sha256", // RSA
  "06092a864886f70d01010c": "sha384",
  "06092a864886f70d01010d": "sha512",
};

/** RSASSA-PSS, and the last digit of its hash's identifier. */
const PSS = /^06092a864886f70d01010a.*?60864801650304020([123])/;

/** The size of an RSA key of 4,096 bits. Deno's node:crypto loads no larger one. */
const MAX_KEY_SIZE = 550;

/**
 * Deno's X509Certificate can't verify PSS or P-521. `passedWebpki` says that webpki has
 * read and accepted the chain, whose word is then taken for a key that can't be loaded.
 */
function hasSigned(
  { publicKey, keyId }: Certificate,
  { algorithm, signed, signature, issuerKeyId }: Certificate,
  passedWebpki: boolean,
): boolean {
  const { constants, createPublicKey, verify } = process.getBuiltinModule(
    "node:crypto",
  );
  const digit = PSS.exec(algorithm)?.[1], bits = 128 + 128 * Number(digit);
  const hash = digit ? `sha${bits}` : HASHES[algorithm.replace(/0500$/, "")];
  if (hash === undefined) return false;
  if (keyId && issuerKeyId && keyId !== issuerKeyId) return false;
  try {
    const key = createPublicKey({
      key: publicKey as Buffer,
      format: "der",
      type: "spki",
    });
    const pss = digit &&
      { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: bits / 8 };
    return (key.asymmetricKeyDetails?.modulusLength ?? 2048) >= 2048 &&
      verify(hash, signed, { key, ...pss }, signature);
  } catch {
    return passedWebpki && publicKey.length > MAX_KEY_SIZE;
  }
}

/** Whether a name lies in a subtree of its kind, or `undefined` for a kind that isn't compared. */
function isWithin([tag, name]: Name, [, base]: Name): boolean | undefined {
  if (tag === IP_ADDRESS) {
    return base.length === 2 * name.length &&
      name.every((byte, i) => !((byte ^ base[i]!) & base[name.length + i]!));
  }
  if (tag !== DNS_NAME && tag !== EMAIL) return undefined;
  const text = toText(name).toLowerCase(), end = toText(base).toLowerCase();
  return text === end ||
    text.endsWith(/^[^.]/.test(end) ? (tag === EMAIL ? "@" : ".") + end : end);
}

/** The names that constraints apply to. A leaf's common name counts if it may stand for a host. */
function namesOf(
  { names = [], attributes }: Certificate,
  isLeaf: boolean,
): Name[] {
  const needsHost = isLeaf && !names.some(([tag]) => tag === DNS_NAME);
  const inSubject = attributes.map(([id, value]): Name => {
    // A BMPString has a zero before each letter.
    const letters = value.filter(Boolean);
    const isHost = needsHost && id === COMMON_NAME &&
      /^[\w-]+(\.[\w-]+)+$/.test(toText(letters));
    return [
      isHost ? DNS_NAME : id === EMAIL_ADDRESS ? EMAIL : DIRECTORY,
      letters,
    ];
  });
  return [...names, ...inSubject];
}

/** Whether the path, and the host that it is taken for, keep to an issuer's limits (RFC 5280, section 6.1). */
function allows(
  { pathLength = Infinity, permitted = [], excluded = [] }: Certificate,
  [leaf, ...issuers]: Path,
  hostname: string | undefined,
): boolean {
  const counted = issuers.filter(({ subject, issuer }) => subject !== issuer);
  if (counted.length > pathLength) return false;
  if (permitted.length + excluded.length === 0) return true;
  const names = [leaf!, ...counted].flatMap((each) =>
    namesOf(each, each === leaf)
  );
  if (hostname && !familyOf(hostname)) {
    names.push([DNS_NAME, toBytes(hostname)]);
  }
  if (names.length * (permitted.length + excluded.length) > MAX_COMPARISONS) {
    return false;
  }
  return names.every((name) => {
    const [inside, outside] = [permitted, excluded].map((bases) =>
      bases.filter(([tag]) => tag === name[0]).map((base) =>
        isWithin(name, base)
      )
    );
    return (inside!.length === 0 || inside!.includes(true)) &&
      outside!.every((within) => within === false);
  });
}

/**
 * Refuses a chain, the peer's own certificate first, that node:tls on Deno has accepted
 * and shouldn't have. Gives that certificate.
 */
export function checkChain(
  ders: readonly Uint8Array[],
  anchors: readonly Anchor[],
  role: Role,
  { hostname, resumed }: { hostname?: string; resumed: boolean },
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
  if (role === "server" && !leadsTo(anchors, chain, role, () => true)) {
    return leaf;
  }

  const passedWebpki = !resumed && chain.every(({ version }) => version === 3);
  const vouches = (issuer: Certificate, path: Path) =>
    isAuthority(issuer) && isCurrent(issuer) && serves(issuer, role) &&
    hasSigned(issuer, path.at(-1)!, passedWebpki) &&
    allows(issuer, path, hostname);
  if (leadsTo(anchors, chain, role, vouches)) return leaf;
  throw refusal(role, "no authority in caCerts vouches for it");
}
