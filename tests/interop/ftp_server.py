"""pyftpdlib, open to the user "me": PORT ROOT [CERTIFICATE_AND_KEY]"""
import logging
import sys

from pyftpdlib import authorizers, handlers, servers

port, root, *pem = sys.argv[1:]
handler = handlers.TLS_FTPHandler if pem else handlers.FTPHandler
if pem:
    handler.certfile = pem[0]
    handler.tls_control_required = handler.tls_data_required = True
handler.authorizer = authorizers.DummyAuthorizer()
handler.authorizer.add_user("me", "p@ss word", root, perm="elradfmwMT")
handler.auth_failed_timeout = 0.01
logging.basicConfig(level=logging.ERROR)
servers.FTPServer(("127.0.0.1", int(port)), handler).serve_forever()
