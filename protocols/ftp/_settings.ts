import {
  checkBoolean,
  checkChoice,
  checkLimit,
  checkObject,
} from "../../internal/check.ts";
import { WAIT_OPTIONS } from "../../internal/wait_options.ts";
import { checkTls, CLIENT_TLS } from "../../socket/model/_check_tls.ts";
import type { TlsOptions } from "../../socket/model/tls_options.ts";
import { credentialsOf, readClientUrl } from "../common/client_url.ts";
import { checkIdleTimeout } from "../common/settings.ts";
import { REPLY_LIMIT } from "../replies/parser.ts";
import { type Charset, checkEncoding, checkText } from "./_charset.ts";
import { readUrlPath, type UrlPath } from "./_url_path.ts";
import type { OpenOptions, UrlOption } from "./options.ts";

export const OPEN_OPTIONS: readonly string[] = [
  "url",
  "user",
  "password",
  "account",
  "security",
  "tls",
  "mode",
  "encoding",
  "idleTimeout",
  "replyLimit",
  "trustPasvAddress",
  "trustFinalReply",
  ...WAIT_OPTIONS,
];

const PORT = 21;
const IMPLICIT_TLS_PORT = 990;

type Defaulted =
  | "security"
  | "mode"
  | "idleTimeout"
  | "replyLimit"
  | "trustPasvAddress"
  | "trustFinalReply";

/** A URL and its options, checked. */
export interface Settings extends Required<Pick<OpenOptions, Defaulted>> {
  host: string;
  port: number;
  path: UrlPath;
  user: string;
  password: string | undefined;
  account: string | undefined;
  tls: TlsOptions & { hostname: string } | undefined;
  charset: Charset;
}

/** The one table that both forms of a call come to. */
export function tableOf<T extends object>(
  first: string | URL | T & UrlOption,
  options: T | undefined,
): T & UrlOption {
  const isTable = typeof first === "object" && first !== null &&
    !(first instanceof URL);
  if (isTable && options !== undefined) {
    throw new TypeError("Give a URL and options, or one table, not two tables");
  }
  const given = isTable ? first : options === undefined ? {} : options;
  checkObject("options", given);
  if (!isTable && "url" in given) {
    throw new TypeError("The options after a URL must not have url");
  }
  // Spreading would drop the options that it inherits.
  const table: Record<string, unknown> = isTable ? {} : { url: first };
  for (const key in given) table[key] = given[key as keyof typeof given];
  return table as T & UrlOption;
}

export function readSettings(options: OpenOptions & UrlOption): Settings {
  const { security: given, tls, account } = options;
  const url = readClientUrl("url", options.url, {
    ftp: given === "tls" ? IMPLICIT_TLS_PORT : PORT,
    ftps: given === "starttls" ? PORT : IMPLICIT_TLS_PORT,
  });
  const implicit = url.scheme === "ftps" || url.port === IMPLICIT_TLS_PORT;
  const security = checkChoice(
    "security",
    given ?? (implicit ? "tls" : tls === undefined ? "none" : "starttls"),
    ["none", "starttls", "tls"],
  );
  if (security === "none" && (tls !== undefined || url.scheme === "ftps")) {
    throw new TypeError('security "none" contradicts tls and ftps://');
  }
  if (tls !== undefined) checkTls(tls, CLIENT_TLS);

  const charset = checkEncoding(options.encoding ?? "utf-8");
  const { user, password } = credentialsOf(url, options);
  for (const [name, text] of Object.entries({ user, password, account })) {
    if (text !== undefined) checkText(name, text, charset);
  }
  const flag = (name: "trustPasvAddress" | "trustFinalReply") =>
    checkBoolean(name, options[name] ?? false);
  return {
    host: url.host,
    port: url.port,
    path: readUrlPath(url, charset),
    user: user || "anonymous",
    password,
    account,
    security,
    tls: security === "none" ? undefined : {
      ...tls,
      hostname: tls?.hostname ?? url.host,
    },
    mode: checkChoice("mode", options.mode ?? "passive", [
      "passive",
      "epsv",
      "pasv",
      "active",
    ]),
    charset,
    idleTimeout: checkIdleTimeout(options.idleTimeout),
    replyLimit: checkLimit("replyLimit", options.replyLimit ?? REPLY_LIMIT),
    trustPasvAddress: flag("trustPasvAddress"),
    trustFinalReply: flag("trustFinalReply"),
  };
}
