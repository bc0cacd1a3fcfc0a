import { assertMatch, assertStringIncludes } from "@std/assert";
import { it } from "@std/testing/bdd";
import { run } from "../support/child.ts";

const runExample = (name, ...flags) =>
  run(Deno.execPath(), [
    "run",
    "--no-prompt",
    ...flags,
    import.meta.resolve(`../../examples/${name}`),
  ]);

it("a Deno.serve handler sends mail and queries a TCP service with --allow-net alone", async () => {
  const output = await runExample("web_service.ts", "--allow-net");
  assertMatch(output, /RCPT TO:<help@example.com>\n.*a message of \d+ bytes/);
  assertStringIncludes(output, '200 {"ticket":1}');
});

it("the attachment example sends all of its file", async () => {
  const output = await runExample(
    "smtp_attachment.ts",
    "--allow-net",
    "--allow-read",
  );
  assertMatch(output, /sent (\d+) of \1 bytes.*: 250 OK/s);
});
