"""Python's answers for mime_test.ts and url_test.ts. See support/oracle.ts."""
import base64
import binascii
import email
import email.header
import email.policy
import email.utils
import json
import sys
from email.message import EmailMessage
from urllib import parse


def header(data):
    return email.message_from_bytes(data + b"\r\n\r\n", policy=email.policy.default)


def words(value):
    return str(email.header.make_header(email.header.decode_header(value)))


def write_words(data):
    text, charset = json.loads(data)
    return email.header.Header(text, charset).encode(linesep="\r\n")


def write_filename(data):
    message = EmailMessage(policy=email.policy.SMTP)
    message.add_header("Content-Disposition", "attachment", filename=data.decode())
    return message.as_bytes().split(b":", 1)[1].strip()


def read_phrase(data):
    name, address = email.utils.parseaddr(data.decode().replace("\r\n", ""))
    return json.dumps([words(name), address])


def split_url(data):
    url = parse.urlparse(data.decode())
    return json.dumps([*url, url.username, url.password, url.hostname, url.port])


OPERATIONS = {
    "base64": base64.encodebytes,
    "unbase64": binascii.a2b_base64,
    "qp": lambda data: binascii.b2a_qp(data, istext=False),
    "unqp": binascii.a2b_qp,
    "write_words": write_words,
    "read_subject": lambda data: str(header(data)["subject"]),
    "read_phrase": read_phrase,
    "write_filename": write_filename,
    "read_filename": lambda data: header(data).get_filename(),
    "parse": split_url,
    "absolute": lambda data: parse.urljoin(*json.loads(data)),
    "escape": lambda data: parse.quote_from_bytes(data, safe=""),
    "unescape": parse.unquote_to_bytes,
}

for line in sys.stdin:
    result = OPERATIONS[sys.argv[1]](bytes.fromhex(line))
    print((result.encode() if isinstance(result, str) else result).hex())
