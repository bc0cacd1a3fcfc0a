import { onDeno } from "../support/sockets.ts";
import { Peer } from "./peer.mjs";
import { testEveryWay } from "./ways.ts";

testEveryWay(
  () => {
    const peer = new Peer();
    return Object.assign(peer, { [Symbol.asyncDispose]: () => peer.reset() });
  },
  "this runtime's node:tls",
  { sharesTickets: onDeno },
);
