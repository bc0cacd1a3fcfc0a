import { assertEquals, assertRejects } from "@std/assert";
import { it } from "@std/testing/bdd";
import { deferred } from "../../internal/deferred.ts";
import { Turns } from "../../protocols/replies/turns.ts";
import { fails } from "../support/sockets.ts";

it("Turns runs jobs in order, past one that fails and one that was aborted", async () => {
  const turns = new Turns();
  const gate = deferred();
  const abort = new AbortController();
  const ran = [];
  const job = (name) => () => Promise.resolve(ran.push(name));
  const first = turns.take(() => gate.promise.finally(job("first")));
  const second = turns.take(job("second"), abort.signal);
  const third = turns.take(job("third"));
  assertEquals(turns.busy, true);
  abort.abort();
  gate.reject(new Error("no"));
  await assertRejects(() => first, Error, "no");
  await fails("aborted", second);
  await third;
  assertEquals([ran, turns.busy], [["first", "third"], false]);
});
