// `request` on a Client or a Pool is undici's fast interface; its `fetch` is slower.
import { Client, Pool } from "undici";
import { BODY, port, report, together } from "./work.mjs";

const origin = `http://127.0.0.1:${port}`;
const client = together === 1
  ? new Client(origin)
  : new Pool(origin, { connections: together });
await report(async () => {
  const response = await client.request({ method: "GET", path: "/item?id=42" });
  return response.statusCode === 200 &&
    response.headers["content-type"] === "application/json" &&
    await response.body.text() === BODY;
});
await client.close();
