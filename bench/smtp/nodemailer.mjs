import { readFile } from "node:fs/promises";
import process from "node:process";
import nodemailer from "nodemailer";
import { content, measure } from "./rate.mjs";

const [way, port, file] = process.argv.slice(2);

const transport = nodemailer.createTransport({
  pool: true,
  maxConnections: 1,
  maxMessages: Infinity,
  host: "127.0.0.1",
  port: Number(port),
});
await measure(file, async (to) => {
  const attachments = [];
  if (file) {
    const data = way === "path"
      ? { path: file }
      : { content: await readFile(file) };
    attachments.push({ filename: "report.bin", ...data });
  }
  return (await transport.sendMail({ ...content, to, attachments })).response;
});
transport.close();
