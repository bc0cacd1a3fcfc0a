import * as ltn12 from "../../ltn12/mod.ts";
import * as ftp from "../../protocols/ftp/mod.ts";
import { BLOCK, direction, port, report, SIZE } from "./work.mjs";

await using session = await ftp.open(`ftp://127.0.0.1:${port}`);
const timeout = 120;

await report(async () => {
  if (direction === "put") {
    const source = ltn12.source.table(Array(SIZE / BLOCK.length).fill(BLOCK));
    return await session.put(`${SIZE}`, source, { timeout });
  }
  let count = 0;
  const sink = new WritableStream({
    write: (chunk) => void (count += chunk.length),
  });
  await session.get(`${SIZE}`, { sink, timeout });
  return count;
});
