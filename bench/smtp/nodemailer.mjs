import { createReadStream } from "node:fs";
import process from "node:process";
import nodemailer from "nodemailer";
import { content, measure } from "./rate.mjs";

const [port, file] = process.argv.slice(2);

const transport = nodemailer.createTransport({
  pool: true,
  maxConnections: 1,
  maxMessages: Infinity,
  host: "127.0.0.1",
  port: Number(port),
});
await measure(file, async (to) => {
  // Large reads are faster than its own, which `path` would use.
  const attachments = file
    ? [{
      filename: "report.bin",
      content: createReadStream(file, { highWaterMark: 512 * 1024 }),
    }]
    : [];
  return (await transport.sendMail({ ...content, to, attachments })).response;
});
transport.close();
