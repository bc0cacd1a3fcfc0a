import { source } from "../../ltn12/mod.ts";
import { open } from "../../protocols/smtp/mod.ts";
import { content, measure } from "./rate.mjs";

const [port, file] = Deno.args;
const { from, subject, text, html } = content;

await using mailer = await open({
  server: "127.0.0.1",
  port: Number(port),
  timeout: 60,
});
await measure(file, async (to: string) => {
  const { reply } = await mailer.mail({
    headers: { from, to, subject },
    text,
    html,
    attachments: file
      ? [{ filename: "report.bin", body: source.file(file) }]
      : [],
    timeout: 60,
  });
  return reply;
});
