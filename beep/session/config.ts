import {
  checkBoolean,
  checkFunction,
  checkLimit,
  checkObject,
  checkOptions,
  checkTimeout,
} from "../../internal/check.ts";
import { WAIT_OPTIONS } from "../../internal/wait_options.ts";
import { writeProfile } from "../kernel/_elements.ts";
import {
  PROTOCOL_OPTIONS,
  type Settings,
  toSettings,
} from "../kernel/_settings.ts";
import type { SessionOptions } from "../options.ts";
import type { Handler, Service } from "../types.ts";

/** A service, with what only the tuning profiles need. */
export interface Offer extends Service {
  /** Keeps it out of the greeting. */
  unlisted?: boolean;
  /** Is called when a positive reply has its place in the output. */
  onSent?(): void;
}

/** {@linkcode SessionOptions}, checked and with the defaults filled in. */
export interface Config {
  readonly settings: Settings;
  readonly offers: ReadonlyMap<string, Offer>;
  readonly timeout: number;
  readonly maxBodySize: number;
  readonly maxBuffered: number;
  readonly maxHeaderSize: number;
  readonly allowCleartext: boolean;
  readonly onError: (error: unknown) => void;
  readonly onClose: SessionOptions["onClose"];
}

export const SESSION_OPTIONS: readonly string[] = [
  "profiles",
  "maxBodySize",
  "maxBuffered",
  "maxHeaderSize",
  "allowCleartext",
  "onError",
  "onClose",
  ...WAIT_OPTIONS,
  ...PROTOCOL_OPTIONS,
];

const HANDLERS = ["onStart", "onMessage", "onStream", "onClose"] as const;

/** Checks an entry of `profiles`. */
function toOffer([uri, service]: [string, Handler | Service]): [string, Offer] {
  writeProfile({ uri }); // Throws if the URI can't go in a greeting.
  if (typeof service === "function") return [uri, { onMessage: service }];
  const name = `profiles["${uri}"]`;
  checkOptions(name, service, [...HANDLERS, "maxBodySize"]);
  const offer: Offer = {};
  for (const key of HANDLERS) {
    const handler = service[key];
    if (handler === undefined) continue;
    checkFunction(`${name}.${key}`, handler);
    Object.assign(offer, { [key]: handler.bind(service) });
  }
  if (service.maxBodySize !== undefined) {
    offer.maxBodySize = checkLimit(`${name}.maxBodySize`, service.maxBodySize);
  }
  if (offer.onStream && (offer.onMessage || offer.maxBodySize !== undefined)) {
    throw new TypeError(`${name}.onStream excludes onMessage and maxBodySize`);
  }
  return [uri, offer];
}

export function toConfig(options: SessionOptions): Config {
  const {
    profiles = {},
    windowSize = 2 ** 16,
    timeout = 60,
    maxBodySize = 2 ** 26,
    maxBuffered = 2 ** 28,
    maxHeaderSize = 2 ** 14,
    allowCleartext = false,
    onError = (error) => console.error(error),
    onClose,
  } = options;
  checkObject("profiles", profiles);
  checkFunction("onError", onError);
  if (onClose !== undefined) checkFunction("onClose", onClose);
  return {
    settings: toSettings({ ...options, windowSize }),
    offers: new Map(Object.entries(profiles).map(toOffer)),
    timeout: checkTimeout("timeout", timeout),
    maxBodySize: checkLimit("maxBodySize", maxBodySize),
    maxBuffered: checkLimit("maxBuffered", maxBuffered),
    maxHeaderSize: checkLimit("maxHeaderSize", maxHeaderSize),
    allowCleartext: checkBoolean("allowCleartext", allowCleartext),
    onClose,
    onError(error) {
      // An `onError` that throws must not end the session.
      try {
        onError(error);
      } catch (failure) {
        console.error(failure);
      }
    },
  };
}
