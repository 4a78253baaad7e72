"""A real SMTP server on loopback, which a test can tell how to misbehave."""

import socket
import ssl
from datetime import UTC, datetime
from email import message_from_bytes, policy
from ipaddress import ip_address

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

HOST = "127.0.0.1"
HANG_UP = "hang up"


class MailServer:
    """`at_address` and `after_text` map an address to the reply that it gets at that step, or to `HANG_UP`."""

    def __init__(self):
        self.received, self.asked_for, self.at_address, self.after_text = [], [], {}, {}
        self.controller = None
        with socket.create_server((HOST, 0)) as unused:
            self.port = unused.getsockname()[1]

    def start(self, **options):
        self.controller = Controller(self, hostname=HOST, port=self.port, server_hostname="localhost", **options)
        self.controller.start()

    def stop(self):
        if self.controller:
            self.controller.stop()
            self.controller = None

    @property
    def recipients(self):
        return [message["To"] for message in self.received]

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.asked_for.append(address)
        if address in self.at_address:
            return _reply(server, self.at_address[address])
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        (address,) = envelope.rcpt_tos
        message = message_from_bytes(envelope.content, policy=policy.default)
        reply = self.after_text.get(address, "250 OK")
        if reply in ("250 OK", HANG_UP):
            self.received.append(message)
        return _reply(server, reply.format(text=" ".join(message.get_content().split())))


def _reply(server, reply):
    if reply == HANG_UP:
        server.transport.abort()
    return reply


def accepts(user, password):
    """An authenticator for `start`."""
    return lambda *given: AuthResult(success=tuple(given[-1]) == (user.encode(), password.encode()), handled=False)


def self_signed(path):
    """Write a certificate for loopback, with its key, and return a server's context for it."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name.from_rfc4514_string("CN=Test mail server")
    valid = datetime(2000, 1, 1, tzinfo=UTC), datetime(2100, 1, 1, tzinfo=UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, *valid)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(HOST))]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context
