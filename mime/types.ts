/** The name of a content transfer encoding. */
export type Encoding = "base64" | "quoted-printable";

/** What a low-level filter gives: its output, and the context for the next call. */
export type Step<Context> = [output: Uint8Array, context: Context];

/** Where the value of a header starts. */
export interface FoldOptions {
  /**
   * The characters that are on the first line already, such as 9 after
   * `Subject: `. The default is 0.
   */
  column?: number;
}
