// A small FTP server on loopback, with its files in memory. It lets anyone in.
import * as ltn12 from "@moonsock/moonsock/ltn12";
import * as socket from "@moonsock/moonsock/socket";

/** Answers a command. What it returns is sent as the reply. */
export type Handler = (
  argument: string,
  visit: Visit,
) => string | void | Promise<string | void>;

export interface FtpServerOptions {
  /** The bytes of each file and `null` for each directory, by absolute path. */
  files?: Map<string, Uint8Array | null>;
  /** Replaces or adds commands. `HELLO` greets, and `ANY` sees each line first. */
  handlers?: Record<string, Handler>;
  host?: string;
  tls?: socket.KeyPair;
}

/** One client's connection. */
export class Visit {
  directory = "/";
  offset = 0;
  renamed = "";
  protects = false;
  /** Gives the next data connection. */
  dial: () => Promise<socket.Client> = () =>
    Promise.reject(new Error("no port"));
  readonly sockets: Disposable[] = [];

  constructor(
    readonly control: socket.Client,
    readonly files: Map<string, Uint8Array | null>,
    readonly tls: socket.KeyPair | undefined,
  ) {}

  resolve(path: string): string {
    const parts: string[] = [];
    const whole = path.startsWith("/") ? path : `${this.directory}/${path}`;
    for (const part of whole.split("/")) {
      if (part === "..") parts.pop();
      else if (part !== "" && part !== ".") parts.push(part);
    }
    return `/${parts.join("/")}`;
  }

  /** The names in a directory, each with its bytes. */
  children(path: string): [string, Uint8Array | null][] {
    const prefix = this.resolve(path).replace(/\/?$/, "/");
    return [...this.files].flatMap(([path, bytes]) => {
      const name = path.startsWith(prefix) ? path.slice(prefix.length) : "";
      return name && !name.includes("/") ? [[name, bytes]] : [];
    });
  }

  /** Opens a port for the next data connection. */
  async listen(host = this.control.getsockname().address): Promise<number> {
    const server = await socket.bind(host, 0);
    this.sockets.push(server);
    this.dial = () => server.accept().finally(() => server.close());
    return server.getsockname().port;
  }

  /** Runs a transfer, and gives its final reply. */
  async transfer(
    move: (data: socket.Client) => Promise<unknown>,
    first = "150 Go",
  ): Promise<string> {
    await this.control.send(`${first}\r\n`);
    try {
      using data = await this.dial();
      this.sockets.push(data);
      if (this.protects) await data.starttls({ ...this.tls!, server: true });
      await move(data);
      return "226 Done";
    } catch {
      return "426 Cut off";
    } finally {
      this.offset = 0;
    }
  }

  send(bytes: socket.Bytes): Promise<string> {
    return this.transfer(async (data) => {
      await data.send(bytes);
      await data.shutdown("send");
    });
  }

  store(path: string, keep: number): Promise<string> {
    const name = this.resolve(path);
    const { sink, chunks } = ltn12.sink.table([
      (this.files.get(name) ?? new Uint8Array()).slice(0, keep),
    ]);
    return this.transfer((data) =>
      ltn12.pump.all(data.readable, sink).finally(async () => {
        this.files.set(
          name,
          await new Response(ltn12.source.table(chunks)).bytes(),
        );
      })
    );
  }

  connectsTo(host: string, port: number): string {
    this.dial = () => socket.connect(host, port);
    return "200 OK";
  }
}

const OK = () => "200 OK";
const NO = "550 No";

export const HANDLERS: Record<string, Handler> = {
  HELLO: () => "220 Hello",
  USER: () => "331 Password",
  PASS: () => "230 In",
  FEAT: () => "211-Features\r\n MLST\r\n211 End",
  TYPE: OK,
  NOOP: OK,
  PBSZ: OK,
  PROT: (level, visit) => (visit.protects = level === "P", OK()),
  async AUTH(_, { control, tls }) {
    await control.send(tls ? "234 Go\r\n" : "502 No TLS\r\n");
    if (tls) await control.starttls({ ...tls, server: true });
  },
  QUIT: () => "221 Bye",
  ABOR: () => "225 Idle",
  PWD: (_, visit) => `257 "${visit.directory.replaceAll('"', '""')}"`,
  CWD(path, visit) {
    if (visit.files.get(visit.resolve(path)) !== null) return NO;
    visit.directory = visit.resolve(path);
    return "250 OK";
  },
  EPSV: async (_, visit) => `229 (|||${await visit.listen()}|)`,
  async PASV(_, visit) {
    const port = await visit.listen();
    return `227 (127,0,0,1,${port >> 8},${port & 255})`;
  },
  PORT(argument, visit) {
    const [high, low] = argument.split(",").slice(4).map(Number);
    return visit.connectsTo(
      visit.control.getpeername().address,
      high! * 256 + low!,
    );
  },
  EPRT: (argument, visit) =>
    visit.connectsTo(
      visit.control.getpeername().address,
      Number(argument.split("|")[3]),
    ),
  REST: (offset, visit) => (visit.offset = Number(offset), "350 OK"),
  RETR(path, visit) {
    const bytes = visit.files.get(visit.resolve(path));
    return bytes ? visit.send(bytes.subarray(visit.offset)) : NO;
  },
  STOR: (path, visit) => visit.store(path, visit.offset),
  APPE: (path, visit) => visit.store(path, Infinity),
  SIZE(path, visit) {
    const bytes = visit.files.get(visit.resolve(path));
    return bytes ? `213 ${bytes.length}` : NO;
  },
  MLSD(path, visit) {
    if (visit.files.get(visit.resolve(path)) !== null) return NO;
    const lines = visit.children(path).map(([name, bytes]) =>
      `type=${bytes ? `file;size=${bytes.length}` : "dir"}; ${name}\r\n`
    );
    return visit.send(lines.join(""));
  },
  MKD(path, visit) {
    const { files } = visit;
    if (
      files.has(visit.resolve(path)) ||
      files.get(visit.resolve(`${path}/..`)) !== null
    ) return NO;
    files.set(visit.resolve(path), null);
    return "257 Made";
  },
  DELE(path, visit) {
    const name = visit.resolve(path);
    return visit.files.get(name) && visit.files.delete(name) ? "250 OK" : NO;
  },
  RMD(path, visit) {
    const name = visit.resolve(path);
    const empty = visit.files.get(name) === null &&
      visit.children(path).length === 0;
    return empty && visit.files.delete(name) ? "250 OK" : NO;
  },
  RNFR: (path, visit) =>
    visit.files.get(visit.renamed = visit.resolve(path)) ? "350 OK" : NO,
  RNTO(path, visit) {
    const bytes = visit.files.get(visit.renamed)!;
    visit.files.delete(visit.renamed);
    visit.files.set(visit.resolve(path), bytes);
    return "250 OK";
  },
};

/** Starts a server on a free port. */
export async function serveFtp(
  { files = new Map(), handlers, host = "127.0.0.1", tls }: FtpServerOptions =
    {},
): Promise<{ port: number } & AsyncDisposable> {
  files.set("/", null);
  const commands = { ...HANDLERS, ...handlers };
  const visits = new Map<Visit, Promise<void>>();

  async function converse(visit: Visit): Promise<void> {
    const answer = async (verb: string, argument: string) => {
      const reply = await (commands[verb] ?? (() => "502 Unknown"))(
        argument,
        visit,
      );
      if (reply) await visit.control.send(`${reply}\r\n`);
    };
    await answer("HELLO", "");
    for await (const line of visit.control.lines()) {
      await commands.ANY?.(line, visit);
      const verb = line.split(" ")[0]!;
      await answer(verb, line.slice(verb.length + 1));
    }
  }

  function end({ control, sockets }: Visit): void {
    control.close({ linger: 0 });
    for (const open of sockets) open[Symbol.dispose]();
  }

  const server = await socket.serve({
    host,
    port: 0,
    tcpNodelay: true,
    hook(control) {
      const visit = new Visit(control, files, tls);
      // A client that hangs up is no fault of the server's.
      const ended = converse(visit).catch(() => {}).finally(() => {
        end(visit);
        visits.delete(visit);
      });
      visits.set(visit, ended);
      return ended;
    },
  });
  return {
    port: server.getsockname().port,
    async [Symbol.asyncDispose]() {
      server.close();
      for (const visit of visits.keys()) end(visit);
      await Promise.all(visits.values());
    },
  };
}
