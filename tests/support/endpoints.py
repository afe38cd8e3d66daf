"""Recipients on loopback: a webhook endpoint and an SMTP server, each keeping what it was sent."""

import asyncio
import email
import email.policy
import json
import ssl
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from typing import NamedTuple

import pytest

from services.runtime.dev_broker import free_port
from tests.support.archive import PATIENCE_SECONDS

# Under these settings no hook can reach, or look up, anything but 127.0.0.1.
LOOPBACK_ONLY = {"webhook_public": "false", "webhook_allow": "127.0.0.1"}


async def until(look, seconds=PATIENCE_SECONDS):
    """`eventually`, for a test whose ledger runs in its own loop. `look` may be a coroutine function."""
    deadline = time.monotonic() + seconds
    while True:
        found = look()
        if found := await found if asyncio.iscoroutine(found) else found:
            return found
        assert time.monotonic() < deadline, "it did not happen in time"
        await asyncio.sleep(0.03)


class Call(NamedTuple):
    path: str
    headers: dict
    body: bytes
    status: int

    @property
    def json(self):
        return json.loads(self.body)


class Endpoint:
    """`answer` gives the status, or the status and headers, for a CloudEvent."""

    def __init__(self, answer=None, tls=None):
        self.answer = answer or (lambda _: 204)
        self.calls = []
        endpoint = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                answer = endpoint.answer(json.loads(body))
                status, headers = answer if isinstance(answer, tuple) else (answer, {})
                endpoint.calls.append(Call(self.path, {k.lower(): v for k, v in self.headers.items()}, body, status))
                self.send_response(status)
                for name, value in {**headers, "content-length": "0"}.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def taken(self):
        """The CloudEvents that it answered with success."""
        return [call.json for call in self.calls if call.status < 300]

    @property
    def ids(self):
        return [one["id"] for one in self.taken]

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Mailbox:
    """`refusals` gives the SMTP reply for a recipient. `options` are aiosmtpd's."""

    def __init__(self, **options):
        from aiosmtpd.controller import Controller

        self.mails, self.refusals, self.port = [], {}, free_port()
        self._controller = Controller(
            self, hostname="127.0.0.1", port=self.port, server_hostname="mail.test", **options
        )
        self._controller.start()
        self.settings = {"smtp_host": "127.0.0.1", "smtp_port": self.port, "smtp_sender": "archive@archive.test"}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def to(self, address):
        return [mail for mail in self.mails if mail["To"] == address]

    def close(self):
        self._controller.stop()


def _closing(kind):
    made = []

    def make(*arguments, **options):
        made.append(kind(*arguments, **options))
        return made[-1]

    yield make
    for one in made:
        one.close()


@pytest.fixture
def new_endpoint():
    yield from _closing(Endpoint)


@pytest.fixture
def new_mailbox():
    yield from _closing(Mailbox)


@pytest.fixture
def certified(tmp_path):
    """Gives, for a host name or an address, a server's TLS context and the file by which to trust it."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    def make(host):
        key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, host)])
        alternative = x509.IPAddress(ip_address(host)) if host[0].isdigit() else x509.DNSName(host)
        builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        certificate = builder.add_extension(x509.SubjectAlternativeName([alternative]), False).sign(
            key, hashes.SHA256()
        )
        public, private, pem = tmp_path / f"{host}.pem", tmp_path / f"{host}.key", serialization.Encoding.PEM
        public.write_bytes(certificate.public_bytes(pem))
        private.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(public, private)
        return context, str(public)

    return make
