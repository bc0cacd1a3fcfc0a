// The far end: takes any mail, and says in its reply how many bytes came. It
// does as little as it can, so that the client sets the pace. Nothing here uses moonsock.
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

const END = Buffer.from("\r\n.\r\n");

/** The SHA-256 of the last base64 part of a message. */
function hashAttachment(chunks: Buffer[]): string {
  const whole = Buffer.concat(chunks);
  const start = whole.indexOf(
    "\r\n\r\n",
    whole.lastIndexOf("Encoding: base64"),
  );
  const digits = whole.toString(
    "latin1",
    start,
    whole.indexOf("\r\n--", start),
  );
  return createHash("sha256").update(Buffer.from(digits, "base64")).digest(
    "hex",
  );
}

async function converse(connection: Deno.TcpConn): Promise<void> {
  const buffer = Buffer.alloc(1024 * 1024);
  const say = (reply: string) => connection.write(Buffer.from(`${reply}\r\n`));

  async function takeMessage(keep: boolean): Promise<string> {
    const kept = [];
    let size = 0;
    for (let tail = Buffer.alloc(0); !tail.equals(END);) {
      const count = await connection.read(buffer);
      if (count === null) throw new Error("The message was cut off");
      const chunk = buffer.subarray(0, count);
      if (keep) kept.push(Buffer.from(chunk));
      tail = Buffer.concat([tail, chunk.subarray(-END.length)]).subarray(
        -END.length,
      );
      size += count;
    }
    return keep ? hashAttachment(kept) : `${size}`;
  }

  connection.setNoDelay();
  await say("220 ready");
  let pending = "";
  let keep = false;
  for (let count; (count = await connection.read(buffer)) !== null;) {
    const lines = (pending + buffer.toString("latin1", 0, count)).split("\r\n");
    pending = lines.pop()!;
    for (const line of lines) {
      // Mail to this recipient is answered with its attachment's hash instead.
      if (line.startsWith("RCPT")) keep = line.includes("<hash@");
      if (line.startsWith("EHLO")) {
        await say("250-ready\r\n250-PIPELINING\r\n250-SIZE\r\n250 8BITMIME");
      } else if (line === "DATA") {
        await say("354 go on");
        await say(`250 ${await takeMessage(keep)}`);
      } else await say(line === "QUIT" ? "221 bye" : "250 ok");
    }
  }
}

const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
console.log(String(listener.addr.port));
for await (const connection of listener) {
  // A client that fails says so itself.
  converse(connection).catch(() => {}).finally(() => connection.close());
}
