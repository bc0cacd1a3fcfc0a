/** A numbered reply of an FTP or SMTP server. */
export interface Reply {
  /** The three digits. */
  code: number;
  /** The text of each line, without the code. */
  lines: string[];
  /** The reply as the server sent it, with LF between its lines and none after. */
  text: string;
}
