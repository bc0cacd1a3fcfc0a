import { assertEquals } from "@std/assert";
import { it } from "@std/testing/bdd";
import { source } from "../../ltn12/mod.ts";
import { mail } from "../../protocols/smtp/mod.ts";
import { noise } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { parse, shape } from "./read.ts";
import { ALL, smtpServer } from "./server.ts";

it("mail() sends text, HTML and an attachment through STARTTLS and AUTH", async () => {
  const keys = await makeCertificates();
  const server = await smtpServer({ keys, extensions: [...ALL, "AUTH PLAIN"] });
  try {
    const data = noise(300_000);
    const { accepted } = await mail({
      ...server.at,
      user: "tim",
      password: "secret",
      headers: {
        from: "Büro <a@bücher.test>",
        to: "b@h.test",
        subject: "Grüße",
      },
      text: "Viele Grüße aus dem Süden",
      html: "<p>Hi</p>",
      attachments: [{ filename: "😊.pdf", body: source.string(data) }],
      timeout: 30,
    });
    assertEquals(accepted, ["b@h.test"]);
    assertEquals(server.inClear, ["EHLO [127.0.0.1]", "STARTTLS"]);
    const read = parse(server.messages[0]);
    assertEquals(shape(read), "mixed(alternative(plain html) pdf)");
    assertEquals(read.parts[0].parts[0].text, "Viele Grüße aus dem Süden");
    assertEquals(read.parts[1].data, data);
  } finally {
    await server.close();
  }
});
