// Sends so many megabytes as an attachment, as a text and as a finished message.
import { source } from "../../ltn12/mod.ts";
import { open } from "../../protocols/smtp/mod.ts";
import { deno, farEnd } from "../process.ts";

const megabytes = Number(Deno.args[0] ?? 100);
const LINES = megabytes * 20_000;

/** Lines of 50 bytes, which no encoding of text changes, each chunk in memory of its own. */
function lines(): ReadableStream<Uint8Array> {
  const chunk = `${"x".repeat(48)}\r\n`.repeat(2000);
  let left = LINES / 2000;
  return source.simplify(() => left-- > 0 ? chunk : null);
}

function check(path: string, reply: string, body: number): void {
  const overhead = Number(reply.slice(4)) - body;
  if (overhead >= 0 && overhead < 1000) return;
  throw new Error(`Of ${body} bytes of ${path}, the server says: ${reply}`);
}

const server = await farEnd(deno("smtp/server.ts"));
try {
  await using mailer = await open({ server: "127.0.0.1", port: server.port });
  const envelope = { from: "from@example.com", rcpt: "to@example.com" };
  const size = LINES * 50;
  const attached = await mailer.mail({
    ...envelope,
    attachments: [{ body: lines() }],
  });
  check("attachment", attached.reply, size / 57 * 78);
  check(
    "text",
    (await mailer.mail({ ...envelope, text: lines() })).reply,
    size,
  );
  check(
    "message",
    (await mailer.send({ ...envelope, source: lines() })).reply,
    size,
  );
  console.log(`Sent ${megabytes} MB in each of three ways`);
} finally {
  await server.close();
}
