/**
 * The parts of `scheme://user:password@host:port/path;params?query#fragment`,
 * as they were typed: nothing is unescaped or changed in case. A part that is
 * absent is `undefined`; one that is there but empty is `""`.
 */
export interface ParsedUrl {
  /** What comes before the first `:`. */
  scheme?: string;
  /** All of `userinfo@host:port`. */
  authority?: string;
  /** What comes before the authority's last `@`. */
  userinfo?: string;
  /** The userinfo up to its first `:`. */
  user?: string;
  /** The userinfo after its first `:`. */
  password?: string;
  /** A name or an address, never empty. An IPv6 address has no brackets. */
  host?: string;
  /** What follows the host's `:`. It may be empty, or not a number. */
  port?: string;
  /** The path with its leading `/`, never empty. */
  path?: string;
  /** What follows the first `;` of the path's last segment. */
  params?: string;
  /** What follows the `?`. */
  query?: string;
  /** What follows the `#`. */
  fragment?: string;
}

/** The parts of a URL as an argument, where the port may be a number. */
export interface UrlParts extends Omit<ParsedUrl, "port"> {
  /** What follows the host's `:`. */
  port?: string | number;
}

/** The segments of a path, and the slashes at its ends. */
export interface PathSegments extends Array<string> {
  /** Whether the path starts with `/`. */
  isAbsolute: boolean;
  /** Whether the path ends with `/`. */
  isDirectory: boolean;
}
