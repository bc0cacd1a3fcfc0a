// A POP3 client (RFC 1939) from the library's pieces: deno run --allow-net examples/pop3.ts
import { type Bytes, ltn12, mime, ProtocolError, socket } from "../mod.ts";
import { startMailbox } from "./support/pop3_server.ts";

class Pop3 implements Disposable {
  readonly #client: socket.Client;

  private constructor(client: socket.Client) {
    this.#client = client;
  }

  static async open(
    options: socket.ConnectOptions,
    user: string,
    password: string,
  ): Promise<Pop3> {
    const session = new Pop3(await socket.connect(options));
    session.#client.settimeout(60);
    const step = socket.newtry(() => session.#client.close());
    await step(session.#status("The greeting"));
    await step(session.command("USER", user));
    await step(session.command("PASS", password));
    return session;
  }

  /** Sends a command, and gives the text after "+OK". */
  async command(verb: string, argument = ""): Promise<string> {
    if (/[\r\n\0]/.test(argument)) {
      throw new TypeError(`The argument of ${verb} holds CR, LF or NUL`);
    }
    await this.#client.send(`${verb}${argument && ` ${argument}`}\r\n`);
    return await this.#status(verb);
  }

  /** A message as a source, which must be read to its end before the next command. */
  async retrieve(number: number): Promise<ltn12.Source> {
    await this.command("RETR", String(number));
    const line = async (): Promise<
      [Bytes, ltn12.source.SourceCallback] | null
    > => {
      const bytes = await this.#client.receiveuntil("\r\n");
      const isEnd = bytes.length === 1 && bytes[0] === 46;
      return isEnd ? null : [bytes, () => ["\r\n", line]];
    };
    return ltn12.source.chain(ltn12.source.simplify(line), mime.unstuff());
  }

  [Symbol.dispose](): void {
    this.#client.close();
  }

  async #status(what: string): Promise<string> {
    const reply = await this.#client.receive("*l", { limit: 512 });
    if (reply.startsWith("+OK")) return reply.slice(4);
    throw new ProtocolError(`${what} was refused: ${reply}`, { reply });
  }
}

// A real mailbox is at { host, port: "pop3s", tls: true }.
using mailbox = await startMailbox();
using pop3 = await Pop3.open(
  { host: "127.0.0.1", port: mailbox.getsockname().port },
  "reader",
  "secret",
);
const count = parseInt(await pop3.command("STAT"));
for (let number = 1; number <= count; number++) {
  console.log(await new Response(await pop3.retrieve(number)).text());
}
await pop3.command("QUIT");
