// Downloads a URL into a file, with a progress bar.
//
//   deno run -A examples/http_download.ts [URL [FILE]]
//
// Without a URL it serves one itself. Without a file it only counts the bytes.
import { stdout } from "node:process";
import * as http from "@moonsock/moonsock/http";
import * as ltn12 from "@moonsock/moonsock/ltn12";
import { fileServer } from "./support/http_file_server.ts";

const WIDTH = 30;

function draw(bytes: number, total: number | undefined): void {
  const filled = total ? Math.floor(bytes / total * WIDTH) : 0;
  const bar = total ? `[${"#".repeat(filled).padEnd(WIDTH)}] ` : "";
  if (stdout.isTTY || bytes === total) {
    stdout.write(`\r${bar}${(bytes / 1e6).toFixed(1)} MB`);
  }
}

const [given, file] = Deno.args;
using server = given ? undefined : await fileServer();
const url = given ?? `http://127.0.0.1:${server!.getsockname().port}/socks.bin`;

// A stream shows the code before the file is opened, so an error page overwrites nothing.
using response = await http.stream({ url, onProgress: draw });
if (response.code !== 200) {
  throw new Error(`The server says ${response.status}`);
}

const sink = file ? ltn12.sink.file(file) : ltn12.sink.null();
const bytes = await ltn12.pump.all(response.body, sink);
console.log(`\n${bytes} bytes from ${response.url}`);
