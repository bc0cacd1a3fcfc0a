// Argument checks. Each error names the argument.

function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "function") return "a function";
  return typeof value === "object" && value ? "an object" : String(value);
}

export function wrongType(
  name: string,
  wanted: string,
  got: unknown,
): TypeError {
  return new TypeError(`${name} must be ${wanted}, not ${show(got)}`);
}

export function checkInteger(
  name: string,
  value: unknown,
  min = 0,
  max: number = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value !== "number") throw wrongType(name, "a number", value);
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER
    ? `of at least ${min}`
    : `from ${min} to ${max}`;
  throw new RangeError(`${name} must be an integer ${range}, not ${value}`);
}

/** A size limit, which `Infinity` lifts. */
export function checkLimit(name: string, value: unknown): number {
  return value === Infinity ? value : checkInteger(name, value);
}

/** A timeout in seconds. Absent, `null` and negative all give `Infinity`. */
export function checkTimeout(name: string, value: unknown): number {
  if (value === undefined || value === null) return Infinity;
  if (typeof value !== "number") {
    throw wrongType(name, "a number of seconds or null", value);
  }
  if (Number.isNaN(value)) throw new RangeError(`${name} must not be NaN`);
  return value < 0 ? Infinity : value;
}

export function checkString(name: string, value: unknown): string {
  if (typeof value === "string") return value;
  throw wrongType(name, "a string", value);
}

export function checkBoolean(name: string, value: unknown): boolean {
  if (typeof value === "boolean") return value;
  throw wrongType(name, "a boolean", value);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== "function") throw wrongType(name, "a function", value);
}

export function checkChoice<T extends string>(
  name: string,
  value: unknown,
  choices: readonly T[],
): T {
  if (choices.includes(value as T)) return value as T;
  throw wrongType(name, `one of ${choices.map(show).join(", ")}`, value);
}

/** Refuses an unknown key, so that a misspelt option is never ignored. */
export function checkOptions(
  name: string,
  options: unknown,
  keys: readonly string[],
): void {
  if (typeof options !== "object" || options === null) {
    throw wrongType(name, "an object", options);
  }
  for (const key in options) {
    if (keys.includes(key)) continue;
    if ((options as Record<string, unknown>)[key] === undefined) continue;
    throw new TypeError(
      `${name} has no ${show(key)}: it takes ${keys.join(", ")}`,
    );
  }
}
