// A scripted server, which says exactly what a test wants said.
import { serve, sleep, source } from "../../socket/mod.ts";
import { join, text } from "../support/bytes.ts";

export const latin1 = (string) =>
  Uint8Array.from(string, (c) => c.charCodeAt(0));

/** A response with a length. */
export const reply = (body = "ok", head = "200 OK") =>
  `HTTP/1.1 ${head}\r\nContent-Length: ${body.length}\r\n\r\n${body}`;

export const redirect = (code, location, more = "") =>
  reply("moved", `${code} Moved\r\nLocation: ${location}${more}`);

export async function drain(stream) {
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return join(chunks);
}

export async function readRequest(peer) {
  const head = String.fromCharCode(...await peer.receiveuntil("\r\n\r\n"));
  const [line, ...lines] = head.split("\r\n");
  const [method, path] = line.split(" ");
  const headers = Object.fromEntries(lines.map((field) => {
    const [, name, value] = /^([^:]*): (.*)$/.exec(field);
    return [name.toLowerCase(), value];
  }));
  const bytes = () =>
    headers["transfer-encoding"]
      ? drain(source("http-chunked", peer))
      : peer.receive(Number(headers["content-length"] ?? 0));
  const body = async () => text(await bytes());
  return { line, lines, method, path, headers, bytes, body, peer };
}

/**
 * Serves `answer(request)`, or a fixed answer. A string is sent, each character
 * a byte, and a list of one string is sent before the connection is closed. After
 * anything else, the connection is the answer's to deal with.
 */
export async function scripted(answer, options = {}) {
  const peers = [];
  const requests = [];
  const over = new AbortController();
  const { signal } = over;
  async function hook(peer) {
    peers.push(peer);
    for (;;) {
      const request = { ...await readRequest(peer), signal };
      requests.push(request);
      const said = typeof answer === "function"
        ? await answer(request, requests.length)
        : answer;
      if (typeof said !== "string" && !Array.isArray(said)) {
        return await sleep(600, { signal });
      }
      await peer.send(latin1(String(said)));
      if (Array.isArray(said)) return peer.close();
    }
  }

  const place = options.path
    ? {}
    : { host: "127.0.0.1", port: 0, tcpNodelay: true };
  const server = await serve({
    ...place,
    ...options,
    hook: (peer) => hook(peer).catch(() => peer.close({ linger: 0 })),
  });
  const { port } = server.getsockname();
  const url = `${options.tls ? "https" : "http"}://127.0.0.1:${port}`;
  const close = () => {
    server.close();
    for (const peer of peers) peer.close({ linger: 0 });
    over.abort();
  };
  return { url, port, peers, requests, close, [Symbol.dispose]: close };
}

/** Waits until the client has closed a connection, and gives what it had sent. */
export async function untilClosed(peer) {
  const rest = await peer.receive("*a", { timeout: 20 }).catch((error) => {
    if (error.code === "timeout") throw error;
    return error.partial;
  });
  return text(rest);
}

/** A source that gives these steps, and then ends. An Error fails it, and a function is awaited. */
export function spySource(...steps) {
  const spy = { cancelled: false, reads: 0 };
  spy.source = new ReadableStream({
    async pull(controller) {
      spy.reads++;
      while (typeof steps[0] === "function") await steps.shift()();
      const step = steps.shift();
      if (spy.cancelled) return;
      if (step instanceof Error) throw step;
      if (step === undefined) controller.close();
      else controller.enqueue(typeof step === "string" ? latin1(step) : step);
    },
    cancel: (reason) => void Object.assign(spy, { cancelled: true, reason }),
  }, { highWaterMark: 0 });
  return spy;
}

export function spySink(write = () => {}) {
  const spy = { text: "", state: "open" };
  spy.sink = new WritableStream({
    write: (chunk) => (spy.text += text(chunk), write(chunk)),
    close: () => void (spy.state = "closed"),
    abort: (reason) => void Object.assign(spy, { state: "aborted", reason }),
  });
  return spy;
}

export const never = () => new Promise(() => {});
