"""For tests of sealing: events to seal, a way round the log's guard, and a time-stamping authority on loopback."""

import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from events.model import Link, originate
from events.vocabulary import Category, Step

AUTHORITY_SETTINGS = """
[tsa]
default_tsa = own
[own]
serial = serial
signer_cert = signer.pem
signer_key = signer.key
signer_digest = sha256
default_policy = 1.2.3.4
digests = sha256
ess_cert_id_alg = sha256
"""


def remarks(count, stream="remarks", objects=("a", "b", "c")):
    """Events that no processor answers."""
    links = [Link(id, Category.DIP) for id in objects]
    return [originate(Step.EXTERNAL, stream, objects=links[: n % 4], note=f"remark {n}") for n in range(count)]


async def as_superuser(ledger, sql, *arguments):
    """Change the embedded log of a test's own database, as its owner can."""
    await ledger.db.execute("ALTER TABLE log.events DISABLE TRIGGER append_only")
    await ledger.db.execute(sql, *arguments)
    await ledger.db.execute("ALTER TABLE log.events ENABLE ALWAYS TRIGGER append_only")


def rules(verdict, severity="error"):
    return {problem.rule for problem in verdict.problems if problem.severity == severity}


class Authority(HTTPServer):
    """`openssl ts` behind HTTP. `answer` replaces its response, and `status` its HTTP status."""

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), _Stamping)
        self.folder, self.answer, self.status = folder, None, 200
        self.url, self.root = f"http://127.0.0.1:{self.server_port}/stamp", folder / "root.pem"
        (folder / "tsa.cnf").write_text(AUTHORITY_SETTINGS)
        (folder / "serial").write_text("01\n")
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
        for name in ("root", "stranger"):
            self.openssl(f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem")
        self.openssl(
            f"{new} -subj /CN=signer -keyout signer.key -out signer.pem -CA root.pem -CAkey root.key "
            "-addext extendedKeyUsage=critical,timeStamping -addext basicConstraints=CA:FALSE"
        )

    def openssl(self, arguments):
        return subprocess.run(["openssl", *arguments.split()], cwd=self.folder, check=True, capture_output=True).stdout


class _Stamping(BaseHTTPRequestHandler):
    def do_POST(self):
        (self.server.folder / "query").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
        response = self.server.answer or self.server.openssl("ts -reply -config tsa.cnf -queryfile query")
        self.send_response(self.server.status)
        self.end_headers()
        self.wfile.write(response)

    def log_message(self, *_):
        pass


@pytest.fixture
def authority(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    with Authority(tmp_path_factory.mktemp("authority")) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
