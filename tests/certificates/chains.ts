// A table of certificate chains. tests/interop/certificates_test.ts holds each verdict against `openssl verify`.
import { concat } from "../../internal/bytes.ts";
import { bytes } from "../support/bytes.ts";
import {
  alternativeName,
  AUTHORITY,
  basicConstraints,
  certify,
  der,
  extension,
  hex,
  keyUsage,
  namesFor,
  sequence,
  time,
} from "../support/certificates.ts";

/** The name that a chain is checked for, unless it has a `hostname`. */
export const HOSTNAME = "host.moon.test";

const PURPOSES = {
  server: "06082b06010505070301",
  client: "06082b06010505070302",
};

/**
 * The chains that a peer in `role` may show. Each has `cert`, `key` and `caCerts`, and a
 * `verdict`: "good", "bad", or "either" where OpenSSL accepts what a runtime may refuse.
 */
export function makeChains(role) {
  const authority = (subject, form = {}) =>
    certify(subject, { extensions: AUTHORITY, ...form });
  const root = authority("Root"), namesake = authority("Root");
  const middle = authority("Middle", { issuer: root });
  const names = namesFor(HOSTNAME);
  const leaf = (issuer, form = {}, ...more) =>
    certify("peer", { issuer, extensions: [names, ...more], ...form });
  const purpose = (role) => extension("551d25", sequence(hex(PURPOSES[role])));
  const otherRole = role === "server" ? "client" : "server";
  const otherPurpose = purpose(otherRole);
  const expired = { validity: [time(-3), time(-1)] };
  const version1 = { version: 1, extensions: [] };
  const subtree = (tag, base) =>
    extension("551d1e", sequence(der(tag, sequence(base))), true);
  const only = (domain) => subtree(0xa0, alternativeName(domain));
  const authorityWith = (...more) => ({ extensions: [...AUTHORITY, ...more] });

  const table = [];
  const add = (verdict) => (name, chain, { anchors = [root], ...rest } = {}) =>
    table.push({
      name,
      verdict,
      hostname: HOSTNAME,
      cert: chain.map(({ cert }) => cert).join(""),
      key: chain[0].key,
      caCerts: anchors.map(({ cert }) => cert),
      ...rest,
    });
  const [good, bad, either] = ["good", "bad", "either"].map(add);
  /** A leaf and the intermediate that signed it. */
  const below = (form, leafForm) => {
    const signer = authority("Middle", { issuer: root, ...form });
    return [leaf(signer, leafForm), signer];
  };
  /** The arguments for a leaf that a root of its own has signed. */
  const under = (form) => {
    const anchor = authority("Other root", form);
    return [[leaf(anchor)], { anchors: [anchor] }];
  };

  good("a leaf of the authority", [leaf(root)]);
  good("a leaf for this purpose", [
    leaf(root, {}, purpose(role), keyUsage("0780"), basicConstraints()),
  ]);
  good("a chain", [leaf(middle), middle]);
  good("a chain with its root", [leaf(middle), middle, root]);
  good("a leaf of the second authority", [leaf(root)], {
    anchors: [authority("Stranger"), root],
  });
  good(
    "a leaf within its signer's names",
    below(authorityWith(only("moon.test"))),
  );
  good("a leaf of a version 1 root", ...under(version1));
  for (const type of ["RSA", "P-384"]) {
    const anchor = authority(type, { type });
    good(`${type} keys`, [leaf(anchor, { type })], { anchors: [anchor] });
  }
  for (const type of ["RSA-PSS", "Ed25519", "P-521"]) {
    good(`a signature in ${type}`, ...under({ type }));
  }
  const policies = extension(
    "551d20",
    sequence(sequence(hex("0604551d2000"))),
    true,
  );
  good("a root with critical policies", ...under(authorityWith(policies)));
  good("a needless certificate with critical policies", [
    leaf(root),
    authority("Needless", authorityWith(policies)),
  ]);
  good(
    "a root that allows any length of path",
    ...under({ extensions: [basicConstraints("0101ff", "02047fffffff")] }),
  );
  good(
    "a root from before 1970",
    ...under({ validity: [der(23, bytes("691231190000Z")), time(2)] }),
  );
  good(
    "a root with a boolean that isn't DER",
    ...under({ extensions: [basicConstraints("010101")] }),
  );
  const own = leaf(undefined);
  good("a self-signed certificate that is trusted", [own], { anchors: [own] });
  const marked = leaf(undefined, {}, basicConstraints("0101ff"));
  good("a trusted authority as its own leaf", [marked], {
    anchors: [marked],
  });
  either("a version 1 leaf", [
    certify(HOSTNAME, { issuer: root, ...version1 }),
  ]);
  either("a needless version 1 certificate", [
    leaf(root),
    certify("Needless", version1),
  ]);

  bad("an unknown signer", [leaf(authority("Stranger"))]);
  bad("a signer with the authority's name", [leaf(namesake)]);
  bad("a signer with the authority's name, which is shown", [
    leaf(namesake),
    namesake,
  ]);
  bad("a self-signed certificate", [leaf(undefined)]);
  bad("a missing intermediate", [leaf(middle)]);
  bad("an expired leaf", [leaf(root, expired)]);
  bad("a leaf that is not yet valid", [
    leaf(root, { validity: [time(1), time(2)] }),
  ]);
  bad("an expired intermediate", below(expired));
  bad("an expired root", ...under(expired));
  const stale = leaf(undefined, expired);
  bad("a trusted certificate that has expired", [stale], { anchors: [stale] });
  bad("a leaf for the other role", [leaf(root, {}, otherPurpose)]);
  bad("a leaf whose key is for revocation lists", [
    leaf(root, {}, keyUsage("0102")),
  ]);
  const netscapeType = (role) =>
    extension(
      "6086480186f8420101",
      der(3, hex(role === "server" ? "0640" : "0780")),
    );
  good("a leaf of Netscape's type for this role", [
    leaf(root, {}, netscapeType(role)),
  ]);
  bad("a leaf of Netscape's type for the other role", [
    leaf(root, {}, netscapeType(otherRole)),
  ]);
  for (const id of ["551d0f", "551d0e", "551d23"]) {
    bad(`a leaf whose extension ${id} is malformed`, [
      leaf(root, {}, extension(id, hex("0500"))),
    ]);
  }
  bad(
    "an intermediate for the other role",
    below(authorityWith(otherPurpose)),
  );
  bad(
    "a root for the other role",
    ...under(authorityWith(otherPurpose)),
  );
  const unknown = extension("2a0304", hex("0500"), true);
  bad("an unknown critical extension", [leaf(root, {}, unknown)]);
  bad(
    "a root with an unknown critical extension",
    ...under(authorityWith(unknown)),
  );
  bad(
    "a signer that is a leaf",
    below({ extensions: [namesFor("other.test")] }),
  );
  bad(
    "a signer that says it is no authority",
    below({ extensions: [basicConstraints()] }),
  );
  bad("a signer of version 1", below(version1));
  bad(
    "a signer whose key isn't for certificates",
    below({ extensions: [AUTHORITY[0], keyUsage("0780")] }),
    { hidden: true },
  );
  bad(
    "a trusted leaf as a signer",
    ...under({ extensions: [basicConstraints()] }),
  );
  bad(
    "a root whose key isn't for certificates",
    ...under({ extensions: [AUTHORITY[0], keyUsage("0780")] }),
  );
  const last = { extensions: [basicConstraints("0101ff", "020100")] };
  const lastMiddle = authority("Last", { issuer: root, ...last });
  bad("a path too long for an intermediate", [
    ...below({ issuer: lastMiddle }),
    lastMiddle,
  ]);
  const lastRoot = authority("Last", last);
  bad("a path too long for the root", below({ issuer: lastRoot }), {
    anchors: [lastRoot],
  });
  const keyId = (id) => extension("551d0e", der(4, hex(id)));
  const signedBy = (id) => extension("551d23", sequence(der(0x80, hex(id))));
  const oldKey = authority("Last", {
    extensions: [...last.extensions, keyId("01")],
  });
  const newKey = authority("Last", {
    issuer: oldKey,
    ...authorityWith(keyId("02"), signedBy("01")),
  });
  good("a root's new key, which adds nothing to the path", [
    leaf(newKey, {}, signedBy("02")),
    newKey,
  ], { anchors: [oldKey] });
  const identified = authority("Middle", {
    issuer: root,
    ...authorityWith(keyId("01")),
  });
  bad("a leaf that names another key of its signer", [
    leaf(identified, {}, signedBy("02")),
    identified,
  ], { hidden: true });
  const circle = Array.from(
    { length: 12 },
    () => authority("Root", { key: namesake.key }),
  );
  bad("signers that all vouch for each other", [leaf(namesake), ...circle]);
  const fenced = authorityWith(only("other.test"));
  bad("a leaf outside its signer's names", below(fenced));
  bad("a leaf outside its root's names", ...under(fenced));
  bad(
    "a leaf with a name that its signer excludes",
    below(authorityWith(subtree(0xa1, alternativeName("MOON.test")))),
  );
  bad(
    "a leaf whose name only ends like its signer's",
    below(authorityWith(only("oon.test"))),
  );
  const network = authorityWith(
    subtree(0xa0, der(0x87, hex("7f000000ff000000"))),
  );
  const at = (address) => ({ extensions: [namesFor(HOSTNAME, address)] });
  good("a leaf within its signer's network", below(network, at("127.0.0.1")));
  bad("a leaf outside its signer's network", below(network, at("126.0.0.1")));
  const mailbox = (text) => der(0x81, bytes(text));
  const postal = authorityWith(subtree(0xa0, mailbox("moon.test")));
  const mailed = (address) => ({
    extensions: [
      extension(
        "551d11",
        sequence(alternativeName(HOSTNAME), mailbox(address)),
      ),
    ],
  });
  either(
    "a mail address within its signer's",
    below(postal, mailed("a@moon.test")),
  );
  bad(
    "a mail address outside its signer's",
    below(postal, mailed("a@other.test")),
  );
  bad(
    "a mail address below its signer's host",
    below(postal, mailed(`a@${HOSTNAME}`)),
  );
  const signer = authority("Middle", { issuer: root, ...fenced });
  bad("a common name outside its signer's names", [
    certify(HOSTNAME, { issuer: signer, extensions: [basicConstraints()] }),
    signer,
  ]);
  const unfit = authority("Middle", {
    issuer: root,
    key: signer.key,
    extensions: [AUTHORITY[0], keyUsage("0780")],
  });
  bad("two paths, each with a fault of its own", [
    leaf(signer),
    signer,
    unfit,
  ], { hidden: true });

  // Forms that Deno's verifier can't read. No key of the authority's has signed any.
  const unreadable = {
    "of version 1": version1,
    "of version 2": { version: 2 },
    "with a unique identifier": { surplus: [der(0x82, hex("00aa"))] },
    "with a time that has no seconds": {
      validity: [der(23, bytes("2001010000Z")), time(2)],
    },
    "with a time in another zone": {
      validity: [der(23, bytes("200101000000+0100")), time(2)],
    },
    "from before 1970": {
      validity: [der(23, bytes("600101000000Z")), time(2)],
    },
    "with a boolean that isn't DER": {
      extensions: [names, basicConstraints("010101")],
    },
    "with a purpose that is no identifier": {
      extensions: [names, extension("551d25", sequence(hex("0500")))],
    },
    "with a length in the long form": {
      assemble: (body, algorithm, signature) =>
        sequence(body, concat([hex("3081"), algorithm.subarray(1)]), signature),
    },
    "with a field after its signature": {
      assemble: (...parts) => sequence(...parts, hex("0500")),
    },
  };
  for (const [how, form] of Object.entries(unreadable)) {
    bad(`a forged leaf ${how}`, [
      certify(HOSTNAME, { issuer: namesake, extensions: [names], ...form }),
    ]);
    bad(`a forged intermediate ${how}`, below({ issuer: namesake, ...form }));
  }
  const junk = {
    cert: "-----BEGIN CERTIFICATE-----\nMAMCAQE=\n-----END CERTIFICATE-----\n",
  };
  bad("a forged leaf beside something that is no certificate", [
    leaf(namesake),
    junk,
  ]);
  const long = [namesake];
  while (long.length < 9) {
    long.unshift(authority(`Link ${long.length}`, { issuer: long[0] }));
  }
  bad("a forged chain that is too long to check", [
    leaf(long[0]),
    ...long.slice(0, -1),
    certify("Needless", version1),
  ]);

  if (role === "client") return table;
  const named = (
    ...hosts
  ) => [leaf(root, { extensions: [namesFor(...hosts)] })];
  good("a wildcard", named("*.moon.test"));
  good("a name in other letters", named("HOST.Moon.test"));
  good("an IPv4 address", named("127.0.0.1"), { hostname: "127.0.0.1" });
  good("an IPv6 address", named("::1"), { hostname: "::1" });
  either("a common name alone", [
    certify(HOSTNAME, { issuer: root, extensions: [basicConstraints()] }),
  ]);
  bad("another name", named("other.moon.test"));
  bad("a wildcard for two labels", named("*.moon.test"), {
    hostname: `a.${HOSTNAME}`,
  });
  bad("a wildcard for no label", named(`*.${HOSTNAME}`));
  bad("a common name beside other names", [
    certify(HOSTNAME, { issuer: root, extensions: [namesFor("other.test")] }),
  ]);
  bad("a name inside another", named(`other.test, DNS:${HOSTNAME}`));
  bad("a name inside a mail address", [leaf(root, {
    extensions: [
      extension(
        "551d11",
        sequence(der(0x81, bytes(`a@other.test, DNS:${HOSTNAME}`))),
      ),
    ],
  })]);
  bad("a common name inside another", [
    certify(`other.test\nCN=${HOSTNAME}`, {
      issuer: root,
      extensions: [basicConstraints()],
    }),
  ]);
  bad("a name that goes on after a NUL", named(`${HOSTNAME}\0.other.test`));
  bad("another address", named("127.0.0.9"), { hostname: "127.0.0.1" });
  bad("an address as a DNS name", [
    leaf(root, {
      extensions: [
        extension("551d11", sequence(der(0x82, bytes("127.0.0.1")))),
      ],
    }),
  ], { hostname: "127.0.0.1" });
  bad("a wildcard in the middle of a label", named("h*t.moon.test"));
  bad("a wildcard below the top level", named("*.test"), {
    hostname: "moon.test",
  });
  bad("a name with a last dot", named(`${HOSTNAME}.`));
  return table;
}
