import { core } from "moonsock/beep/kernel";
import * as ltn12 from "moonsock/ltn12";
import * as mime from "moonsock/mime";
import * as url from "moonsock/url";

const convert = (text, filter) =>
  new Response(ltn12.source.chain(ltn12.source.string(text), filter)).text();
const encoded = await convert("Grüße", mime.encode("base64"));

let offered;
const listener = core({ il: "L", profiles: ["urn:echo"] });
const initiator = core({ onConnected: (_, profiles) => offered = profiles });
initiator.push(listener.pull());

const decoded = await convert(encoded, mime.decode("base64"));
document.body.textContent = [
  encoded,
  decoded,
  url.absolute("http://a/b/c/d", "../g"),
  offered,
].join(" ");
