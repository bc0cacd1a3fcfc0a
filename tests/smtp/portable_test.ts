import { assertEquals, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import { source } from "../../ltn12/mod.ts";
import { mail, message, open } from "../../protocols/smtp/mod.ts";
import { noise } from "../support/bytes.ts";
import { makeCertificates } from "../support/certificates.ts";
import { built, parse, shape } from "./read.ts";
import { ALL, smtpServer, untilClosed } from "./server.ts";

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

it("message() tells a stream that was read from a fresh one", async () => {
  const [used, fresh] = ["a", "b"].map((text) => new Blob([text]).stream());
  await used.pipeTo(new WritableStream());
  assertThrows(() => message({ text: used }), TypeError, "only once");
  assertEquals((await built({ text: fresh })).text, "b");
});

it("a mailer notices that the server has hung up", async () => {
  const server = await smtpServer();
  const mailer = await open(server.at);
  assertEquals(mailer.closed, false);
  await server.close();
  await untilClosed(mailer);
});
