"""Python as the judge of our mail.

smtp_peer.py read                   describes each message of a JSON list on standard input
smtp_peer.py serve FOLDER MODE ...  runs aiosmtpd, and prints its port; further
                                    arguments are the AUTH mechanisms to offer
"""

import asyncio
import base64
import email
import email.policy
import hashlib
import hmac
import json
import logging
import ssl
import sys
import warnings

USER, PASSWORD, TOKEN = b"tim", "pässword".encode(), b"t" * 1500


def describe(part):
    defects = [type(defect).__name__ for defect in part.defects]
    headers = {}
    for name, value in part.items():
        defects += [f"{name}: {defect}" for defect in value.defects]
        if hasattr(value, "addresses"):
            headers[name.lower()] = [[a.display_name, a.addr_spec] for a in value.addresses]
        else:
            headers[name.lower()] = str(value)
    found = {"type": part.get_content_type(), "headers": headers, "filename": part.get_filename()}
    if part.is_multipart():
        found["parts"] = [describe(inner) for inner in part.get_payload()]
        found["preamble"], found["epilogue"] = part.preamble, part.epilogue
        for inner in found["parts"]:
            defects += inner["defects"]
    else:
        known = len(part.defects)
        found["sha256"] = hashlib.sha256(part.get_payload(decode=True)).hexdigest()
        defects += [type(defect).__name__ for defect in part.defects[known:]]
        if part.get_content_maintype() == "text":
            found["text"] = part.get_content()
    return {**found, "defects": defects}


def read(data):
    return describe(email.message_from_bytes(data, policy=email.policy.default))


def serve(folder, mode, *mechanisms):
    from aiosmtpd.smtp import SMTP, AuthResult

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            if address.startswith("unknown"):
                return "550 5.1.1 No such user"
            envelope.rcpt_tos.append(address)
            return "250 OK"

        async def handle_DATA(self, server, session, envelope):
            record = {
                "from": envelope.mail_from,
                "rcpt": envelope.rcpt_tos,
                "options": envelope.mail_options,
                "tls": server.transport.get_extra_info("ssl_object") is not None,
                "auth": session.auth_data,
                "port": session.peer[1],
                "message": read(envelope.original_content),
            }
            with open(f"{folder}/mail", "a") as mail:
                print(json.dumps(record), file=mail)
            return "250 Delivered"

        async def auth_CRAM__MD5(self, server, args):
            challenge = b"<1.2@localhost>"
            proof = hmac.new(PASSWORD, challenge, "md5").hexdigest().encode()
            answer = await server.challenge_auth(challenge)
            return verdict(answer == USER + b" " + proof, "CRAM-MD5")

        async def auth_XOAUTH2(self, server, args):
            answer = base64.b64decode(args[1]) if args[1:] else await server.challenge_auth("")
            return verdict(answer == b"user=%s\1auth=Bearer %s\1\1" % (USER, TOKEN), "XOAUTH2")

    class Server(SMTP):
        # RFC 4954 asks for room for long responses.
        line_length_limit = 12288 if "XOAUTH2" in mechanisms else SMTP.line_length_limit

    def verdict(success, mechanism):
        return AuthResult(success=success, handled=False, auth_data=mechanism)

    def check(server, session, envelope, mechanism, data):
        return verdict((data.login, data.password) == (USER, PASSWORD), mechanism)

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(f"{folder}/keys.pem")

    def protocol():
        return Server(
            Handler(),
            hostname="localhost",
            enable_SMTPUTF8=True,
            data_size_limit=30_000_000,
            tls_context=context if mode == "starttls" else None,
            require_starttls=mode == "starttls",
            authenticator=check,
            auth_required=bool(mechanisms),
            auth_require_tls=mode == "starttls",
            auth_exclude_mechanism={"PLAIN", "LOGIN", "CRAM-MD5", "XOAUTH2"} - set(mechanisms),
        )

    async def main():
        server = await asyncio.get_running_loop().create_server(
            protocol, "127.0.0.1", 0, ssl=context if mode == "tls" else None
        )
        print(server.sockets[0].getsockname()[1], flush=True)
        await server.serve_forever()

    logging.disable()
    warnings.simplefilter("ignore")
    asyncio.run(main())


if sys.argv[1] == "read":
    print(json.dumps([read(whole.encode()) for whole in json.load(sys.stdin)]))
else:
    serve(*sys.argv[2:])
