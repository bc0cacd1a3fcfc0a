// Content-Type and Content-Disposition: a value with parameters.
import { isPlain } from "../../../mime/_header.ts";
import {
  decodeParameters,
  type ParsedParameters,
} from "../../../mime/decode_parameters.ts";
import { encodeParameters } from "../../../mime/encode_parameters.ts";
import { checkLine } from "../../common/check_line.ts";
import { type Fields, setField } from "./fields.ts";

/** File systems allow a name 255 characters, which fit a line even if each needs a backslash. */
function fitsOneLine(text: string): boolean {
  return isPlain(text) && text.length <= 255;
}

/** A value and its parameters, such as `text/plain` and its charset. */
export class ParameterizedValue implements ParsedParameters {
  readonly value: string;
  readonly parameters: Record<string, string>;

  constructor(value: string, parameters: Record<string, string> = {}) {
    this.value = value;
    this.parameters = parameters;
  }

  static parse(name: string, text: unknown): ParameterizedValue {
    if (text instanceof ParameterizedValue) return text;
    const { value, parameters } = decodeParameters(
      checkLine(name, text),
    );
    return new ParameterizedValue(value.toLowerCase(), parameters);
  }

  encode(column: number): string {
    // Some webmail knows nothing of RFC 2231. It reads a file's name only from
    // a `name` in one piece, with encoded words if that isn't plain.
    const { name } = this.parameters;
    const words = name !== undefined &&
      (!isPlain(name) || Object.values(this.parameters).every(fitsOneLine));
    return encodeParameters(this.value, this.parameters, { column, words });
  }
}

export function parametersOf(
  fields: Fields,
  key: string,
): ParameterizedValue | undefined {
  const field = fields.get(key);
  return field && ParameterizedValue.parse(`The header ${key}`, field.value);
}

/** Adds a parameter to a header that is there, unless it has one of that name. */
export function setDefaultParameter(
  fields: Fields,
  key: string,
  name: string,
  text: string,
): void {
  const { value, parameters } = parametersOf(fields, key)!;
  if (Object.hasOwn(parameters, name)) return;
  setField(
    fields,
    key,
    new ParameterizedValue(value, { ...parameters, [name]: text }),
  );
}
