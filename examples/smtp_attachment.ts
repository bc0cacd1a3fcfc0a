// Sends a mail with text, HTML and an attachment.
//
//   deno run --allow-net --allow-read --allow-env=SMTP_USER,SMTP_PASSWORD \
//     examples/smtp_attachment.ts [HOST[:PORT] FROM TO [FILE]]
//
// Without arguments it sends its own source to a server of its own. With a host,
// it logs in if the two variables are set.
import * as ltn12 from "@moonsock/moonsock/ltn12";
import * as smtp from "@moonsock/moonsock/smtp";
import { serveSmtp } from "./support/smtp_server.ts";

const [
  address,
  from = "Büro <office@example.com>",
  to = "sales@example.com",
  file = new URL(import.meta.url),
] = Deno.args;
using local = address ? undefined : await serveSmtp();
const { hostname, port } = new URL(
  `smtp://${address ?? `127.0.0.1:${local!.getsockname().port}`}`,
);

const { messageId, reply } = await smtp.mail({
  server: hostname,
  port: Number(port || 587),
  user: address && Deno.env.get("SMTP_USER"),
  password: address && Deno.env.get("SMTP_PASSWORD"),
  headers: { from, to, subject: "Grüße from moonsock" },
  text: "The file is attached.",
  html: "<p>The file is <b>attached</b>.</p>",
  attachments: [{
    filename: String(file).split(/[\\/]/).at(-1),
    body: ltn12.source.file(file),
  }],
  onProgress: (bytes, total) => console.log(`sent ${bytes} of ${total} bytes`),
});
console.log(`${messageId}: ${reply}`);
