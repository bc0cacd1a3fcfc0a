// An echo server and its client, in one process.
//
//   deno run --allow-net examples/beep_echo.ts
import * as beep from "@moonsock/moonsock/beep";

const ECHO = "http://example.com/beep/echo";
const WORDS = "http://example.com/beep/words";

await using server = await beep.serve({
  host: "127.0.0.1",
  port: 0,
  profiles: {
    [ECHO]: (message) => {
      if (message.body.length > 0) return message.body;
      throw new beep.BeepError("nothing to echo");
    },
    [WORDS]: async function* (message) {
      yield* message.text().split(" ");
    },
  },
});

await using session = await beep.open({ host: "127.0.0.1", port: server.port });
console.log("The server offers", session.greeting.profiles);

const echo = await session.start(ECHO);
console.log((await echo.request("hello")).text());
await echo.request("").catch((error) => console.log(error.code, error.reply));

const words = await session.start(WORDS);
for await (const answer of words.answers("one answer for each word")) {
  console.log(answer.text());
}
