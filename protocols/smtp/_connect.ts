// From the first packet to a session that is ready for MAIL.
import type { SocketError } from "../../socket/model/error.ts";
import { onAbort } from "../../socket/waiting/interrupts.ts";
import type { ScopedCall } from "../common/call.ts";
import { connect } from "../common/connect.ts";
import { ProtocolError } from "../error.ts";
import { Dialog } from "../replies/dialog.ts";
import { authenticate } from "./_authenticate.ts";
import { abandon, isRefusal, orRefusal, quit } from "./_ending.ts";
import { type Extensions, parseExtensions } from "./_extensions.ts";
import { Session } from "./_session.ts";
import { addressLiteral, type Settings } from "./_settings.ts";

export async function connectTo(
  settings: Settings,
  call: ScopedCall,
): Promise<Session> {
  const { replyLimit: limit } = settings;
  const { signal } = call;
  const client = await connect(settings, settings, signal);
  const drop = () => client.close({ linger: 0 });
  const unlisten = onAbort(signal, drop);
  let dialog: Dialog | undefined;
  try {
    signal.throwIfAborted();
    dialog = new Dialog(client, { form: "smtp", limit });
    return new Session(dialog, await negotiate(dialog, settings, call));
  } catch (error) {
    // An error without a code says that the server lacks something, or that a login was cancelled.
    if (
      dialog && error instanceof ProtocolError &&
      (!error.code || isRefusal(error))
    ) {
      call.failure = error;
      await quit(dialog, signal);
    }
    if (dialog) throw await abandon(dialog, "start a session", error);
    drop();
    throw error;
  } finally {
    unlisten();
  }
}

// The two ways to mix up implicit TLS and STARTTLS (RFC 8314 section 3.3).

function explainHandshake({ code, message }: SocketError): string | undefined {
  if (code === "aborted" || code === "signal" || /cert/i.test(message)) {
    return undefined;
  }
  return 'if this port starts in plain text, as 25 and 587 do, use security: "starttls"';
}

function explainSilence({ code }: SocketError): string | undefined {
  if (!["timeout", "closed", "reset"].includes(code)) return undefined;
  return 'no greeting came, so if this port starts with TLS, as 465 does, use security: "tls"';
}

async function negotiate(
  dialog: Dialog,
  settings: Settings,
  call: ScopedCall,
): Promise<Extensions> {
  const { client, peer } = dialog;
  const { security, mechanisms } = settings;
  const startTls = () =>
    client.starttls({
      ...settings.tls,
      timeout: settings.idleTimeout,
      signal: call.signal,
    });

  if (security === "tls") {
    call.hint = explainHandshake;
    await startTls();
  }
  call.hint = client.tls ? undefined : explainSilence;
  await dialog.expect("start a session", 220);
  call.hint = undefined;

  let extensions = await hello(dialog, settings);
  if (!client.tls && security !== "none") {
    if (extensions.has("STARTTLS")) {
      await dialog.command("start TLS", "STARTTLS", 220);
      // Anyone on the path could have added these bytes, or changed the
      // extensions, so neither counts from here on (RFC 3207 section 4.2).
      while (client.dirty()) await client.receiveany();
      await startTls();
      extensions = await hello(dialog, settings);
    } else if (security === "starttls") {
      throw new ProtocolError(
        `Cannot start TLS: ${peer} does not offer STARTTLS`,
      );
    } else if (mechanisms.length > 0) {
      throw new ProtocolError(
        `Cannot log in: ${peer} does not offer STARTTLS, and credentials are sent unencrypted only with security: "none"`,
      );
    }
  }
  if (mechanisms.length > 0) {
    await authenticate(dialog, mechanisms, extensions.get("AUTH") ?? []);
  }
  return extensions;
}

async function hello(dialog: Dialog, settings: Settings): Promise<Extensions> {
  const domain = settings.domain ??
    addressLiteral(dialog.client.getsockname().address);
  const reply = await dialog.ask(`EHLO ${domain}`);
  if (reply.code === 250) return parseExtensions(reply.lines);
  if (reply.code < 500) throw dialog.refusal("greet with EHLO", reply);
  const lacksTls = settings.security === "starttls" && !dialog.client.tls;
  if (lacksTls || settings.mechanisms.length > 0) {
    const needed = lacksTls ? "STARTTLS" : "AUTH";
    throw dialog.refusal(
      "greet with EHLO",
      reply,
      `HELO would offer no ${needed}`,
    );
  }
  await dialog.command("greet with EHLO or HELO", `HELO ${domain}`, 250)
    .catch(orRefusal(dialog.refusal("greet with EHLO", reply)));
  return new Map();
}
