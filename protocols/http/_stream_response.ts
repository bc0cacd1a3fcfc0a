import { checkNoOptions } from "../../internal/check.ts";
import { toSource } from "../../ltn12/_to_source.ts";
import { SocketError } from "../../socket/model/error.ts";
import { releaseUnsent } from "./_arguments.ts";
import { bodyOf } from "./_body.ts";
import type { Call } from "./_call.ts";
import type { Exchange } from "./_exchange.ts";
import { toRecord } from "./_response_fields.ts";
import type { RequestOptions } from "./options.ts";
import type { StreamResponse } from "./response.ts";

/** Gives a response at its head. The call goes on until the body has been read or given up. */
export async function streamResponse(
  call: Call,
  exchange: Exchange,
  options: RequestOptions,
): Promise<StreamResponse> {
  // Nobody thinks of reading a body that isn't there.
  if (exchange.framing === 0) {
    await exchange.read();
    call.end();
  }
  const read = bodyOf(call, exchange, call.settings.maxBodySize ?? Infinity);
  const released = Promise.resolve(exchange.settled).then(() =>
    releaseUnsent(options)
  );
  const trailers = toRecord([]);
  const close = (...surplus: unknown[]) => {
    checkNoOptions("close()", surplus);
    call.interrupt(new SocketError("closed", "the response is closed"));
  };
  const body = toSource({
    read,
    release(outcome, reason) {
      if (outcome === "failed") call.stop(reason);
      else if (outcome === "cancelled") close();
      else {
        toRecord(exchange.trailers!, trailers);
        call.end();
      }
      return released;
    },
  });
  return { ...exchange.head, body, trailers, close, [Symbol.dispose]: close };
}
