import * as http from "../../protocols/http/mod.ts";
import { BODY, port, report } from "./work.mjs";

using client = http.client({ timeout: 10 });
const url = `http://127.0.0.1:${port}/item?id=42`;
await report(async () => {
  const response = await client.get(url);
  return response.code === 200 &&
    response.headers["content-type"] === "application/json" &&
    response.text() === BODY;
});
