// From a request to the head of its final response: retries and redirects.
import type { Call } from "./_call.ts";
import { Exchange } from "./_exchange.ts";
import type { Pool } from "./_pool.ts";
import { follow, isRedirect, moveOn } from "./_redirect.ts";
import { without } from "./_request_fields.ts";
import { expectsContinue, type Hop } from "./_request_head.ts";
import { routeOf } from "./_route.ts";

const IDEMPOTENT = ["GET", "HEAD", "PUT", "DELETE", "OPTIONS", "TRACE"];

/** Whether a request may be sent again, not knowing if the server acted on it (RFC 9110 section 9.2.2). */
function mayRepeat({ method, payload }: Hop): boolean {
  return IDEMPOTENT.includes(method) && !payload?.spent;
}

export async function negotiate(pool: Pool, call: Call): Promise<Exchange> {
  for (let redirects = 0, fresh = false;;) {
    const { hop, settings } = call;
    let route, connection;
    try {
      call.check();
      route = routeOf(hop.target, hop.fields, settings);
      connection = (fresh ? undefined : pool.reuse(route)) ??
        await pool.open(route, call, fresh);
      // Content may be a source, which is spent by the first try.
      const oneTry = !mayRepeat(hop) || hop.payload !== undefined;
      if (pool.lend(connection) && oneTry) {
        connection = await pool.confirm(connection, route, call);
      }
    } catch (error) {
      throw error instanceof TypeError ? error : call.failure(error);
    }
    const reused: boolean = connection.reused;
    const exchange: Exchange = new Exchange(pool, connection, call);
    try {
      await exchange.start(route);
    } catch (error) {
      fresh = !call.stopped && exchange.wasStale(error);
      exchange.abandon(error);
      await exchange.settled;
      if (fresh && mayRepeat(hop)) continue;
      throw error;
    }

    const { head } = exchange;
    // Some servers say 408 as they close an idle connection.
    fresh = head.code === 408 && reused && mayRepeat(hop);
    let next: Hop | undefined;
    if (fresh) next = hop;
    else if (head.code === 417 && expectsContinue(hop) && !hop.payload!.spent) {
      // Something on the way doesn't know expectations (RFC 9110 section 10.1.1).
      next = { ...hop, fields: without(hop.fields, ["expect"]) };
    } else if (settings.redirect && isRedirect(head)) {
      // The hook may make requests of its own, and wait for them.
      if (settings.onRedirect) await exchange.setAside();
      next = await follow(call, head, ++redirects);
    }
    if (!next) return exchange;
    await exchange.skip();
    moveOn(call, next);
  }
}
