"""A running `kroniek serve`, and clients for it under any role."""

import asyncio
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import asyncpg
import httpx
import pytest

from services.operations.identity import tokens
from services.operations.identity.callers import Role
from tests.support.archive import PATIENCE_SECONDS


class Server:
    """`process.stdout` holds what `serve` printed after its address."""

    def __init__(self, archive, *options):
        self.archive = archive
        self.port = 0
        self._options = options
        self._log = archive.folder / "serve.log"
        self._clients = []
        self.start()

    def start(self):
        """After a stop it comes back on the same port."""
        with self._log.open("a") as log:
            self.process = self.archive.start("serve", "--port", self.port, *self._options, stderr=log)
        line = self.process.stdout.readline()
        assert line.startswith("Kroniek is at "), line + self._log.read_text()
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_SECONDS)

    def log(self):
        return [json.loads(line) for line in self._log.read_text().splitlines() if line.startswith("{")]

    def token(self, role, name=None, **options):
        async def create():
            db = await asyncpg.connect(self.archive.environment["KRONIEK_DATABASE_URL"])
            try:
                return (await tokens.create(db, name or f"the {role}", Role(role), "a test", **options)).token
            finally:
                await db.close()

        with ThreadPoolExecutor(1) as pool:
            return pool.submit(asyncio.run, create()).result()

    def client(self, role=None, name=None, **options):
        """An httpx client with a new token of that role, or with none."""
        headers = {"Authorization": f"Bearer {self.token(role, name, **options)}"} if role else {}
        self._clients.append(
            httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False)
        )
        return self._clients[-1]

    def close(self):
        for client in self._clients:
            client.close()
        if self.process.poll() is None:
            self.stop()


@pytest.fixture(scope="module")
def new_server(new_archive):
    """Starts servers that last for the test module: `new_server("--no-work", clamd=...)`, or on a given `archive`."""
    started = []

    def start(*options, archive=None, **settings):
        started.append(Server(archive or new_archive(**settings), *options))
        return started[-1]

    yield start
    for server in started:
        server.close()


@pytest.fixture(scope="module")
def server(new_server):
    """One server for the whole test module, on the embedded log."""
    return new_server()
