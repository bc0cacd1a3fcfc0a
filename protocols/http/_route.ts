import type { TlsOptions } from "../../socket/model/tls_options.ts";
import { proxyFrom } from "./_proxy_env.ts";
import { type Fields, valueOf } from "./_request_fields.ts";
import type { Settings } from "./_settings.ts";
import { basic, type Target } from "./_target.ts";

/** How a request gets to its origin. */
export interface Route {
  readonly target: Target;
  readonly socketPath: string | undefined;
  readonly proxy: Target | undefined;
  readonly proxyAuthorization: string | undefined;
  readonly tls: TlsOptions;
  /** Equal for routes that may share a connection. */
  readonly key: string;
}

export function routeOf(
  target: Target,
  fields: Fields,
  { proxy: wanted, socketPath, tls }: Settings,
): Route {
  const proxy = wanted === "env"
    ? proxyFrom(process.env, target)
    : wanted || undefined;
  // An origin that is exempt from the proxy mustn't get the proxy's credentials.
  const proxyAuthorization = wanted && !proxy
    ? undefined
    : valueOf(fields, "proxy-authorization") ?? (proxy && basic(proxy.parts));
  let key = target.origin;
  if (proxy) key += `\nproxy ${proxy.origin} ${proxyAuthorization}`;
  if (socketPath !== undefined) key += `\nunix ${JSON.stringify(socketPath)}`;
  if (tls.key && (target.secure || proxy?.secure)) key += `\ntls ${tls.key}`;
  return {
    target,
    socketPath,
    proxy,
    proxyAuthorization,
    tls: tls.options,
    key,
  };
}
