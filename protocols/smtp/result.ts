/** A recipient that the server refused. */
export interface Rejection {
  /** The address, without a name or brackets. */
  address: string;
  /** The server's code. One below 500 means that a later attempt may work. */
  code: number;
  /** What the server said. */
  reply: string;
}

/** The server has accepted a message. */
export interface SendResult {
  /** The addresses that it is for, without names or brackets. */
  accepted: string[];
  /** Those that it isn't for. There are none without `partial: true`. */
  rejected: Rejection[];
  /** What the server said to the message, often with its queue's name for it. */
  reply: string;
}

/** The server has accepted a message that was built for it. */
export interface MailResult extends SendResult {
  /** The Message-ID header, in its brackets. */
  messageId: string;
}
