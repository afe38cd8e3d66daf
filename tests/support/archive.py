"""An archive to test against: a home and a database of its own, used through the command line or in this process."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import asyncpg
import pytest

from events.model import person
from events.terms.agreement import parse_agreement
from services.operations.finding import lookup
from services.operations.intake import deliveries
from services.operations.lifecycle import trail
from services.operations.terms import versions
from services.runtime import runners, stalls
from services.runtime.embedded_database import USER, EmbeddedDatabase
from services.runtime.ledger import open_ledger
from services.runtime.settings import Settings

ROOT = Path(__file__).parents[2]
PATIENCE_SECONDS = 300
TESTER = person("A. Tester")


def query(url, sql, *arguments):
    async def fetch():
        db = await asyncpg.connect(url, server_settings={"search_path": "projections"})
        try:
            return [tuple(row) for row in await db.fetch(sql, *arguments)]
        finally:
            await db.close()

    # In a thread, so that it also works inside a test's own event loop.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, fetch()).result()


def eventually(look, seconds=PATIENCE_SECONDS):
    """Wait until `look` gives something true, and give that."""
    deadline = time.monotonic() + seconds
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


class Archive:
    """`settings` are given as their variables are named, without KRONIEK_: `clamd=...`."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.home = folder / "home"
        folder.mkdir(parents=True, exist_ok=True)
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("KRONIEK_")}
        self.environment["PYTHONPATH"] = str(ROOT)
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command would compile Kroniek anew
        self._started = []
        self.configure(home=self.home, **settings)

    def configure(self, **settings):
        self.environment |= {f"KRONIEK_{name.upper()}": str(value) for name, value in settings.items()}

    @property
    def settings(self):
        return Settings.load(environment=self.environment)

    @property
    def on_kafka(self):
        return bool(self.environment.get("KRONIEK_KAFKA"))

    def start(self, *arguments, **options):
        """A command that goes on beside the test. It is killed at the end, if it has not ended."""
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        command = [sys.executable, "-m", "services.cli", *map(str, arguments)]
        process = subprocess.Popen(command, env=self.environment, cwd=self.folder, text=True, **options)
        self._started.append(process)
        return process

    def run(self, *arguments, status=0):
        """Run a command, and check its exit status unless `status` is None."""
        process = self.start(*arguments)
        output, errors = process.communicate(timeout=PATIENCE_SECONDS)
        assert "Traceback" not in errors and "Unexpected" not in errors, errors
        assert status in (None, process.returncode), f"exit status {process.returncode}\n{output[-3000:]}\n{errors}"
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)

    def lines(self, *arguments, status=0):
        return [json.loads(line) for line in self.run(*arguments, "--json", status=status).stdout.splitlines()]

    def json(self, *arguments, status=0):
        (only,) = self.lines(*arguments, status=status)
        return only

    @contextmanager
    def attended(self):
        """On Kafka a command needs a worker to answer it. On the embedded log it brings its own."""
        worker = self.start("work", stderr=subprocess.DEVNULL) if self.on_kafka else None
        try:
            yield
        finally:
            if worker:
                worker.send_signal(signal.SIGTERM)
                worker.communicate(timeout=PATIENCE_SECONDS)

    def ingest(self, path, *options, status=0):
        with self.attended():
            return self.json("ingest", path, *options, status=status)

    def sql(self, sql, *arguments):
        return query(self.environment["KRONIEK_DATABASE_URL"], sql, *arguments)

    def tables(self):
        """Every row of every projection, but for the two tables that speak of places in one particular log."""
        names = self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'projections'")
        return {
            name: self.sql(f"SELECT t::text FROM {name} t ORDER BY 1")
            for (name,) in names
            if name not in ("log_cursor", "passed_over")
        }

    @asynccontextmanager
    async def running(self, *processors):
        """The ledger in this process, with its processors at work. Much quicker than a command for each step."""
        async with open_ledger(self.settings) as ledger, runners.running(ledger, processors) as runner:
            yield Running(ledger, runner)

    def close(self):
        for process in self._started:
            with suppress(ValueError):
                process.kill()
                process.communicate()


class Running:
    """Stands in for the ledger wherever one is asked for."""

    def __init__(self, ledger, runner):
        self._ledger = ledger
        self.runner = runner

    def __getattr__(self, name):
        return getattr(self._ledger, name)

    async def ingest(self, path, agreement="default", **options):
        """Take a delivery in and see it through. A step that stalls fails the test at once, with its reason."""

        async def watch(delivery):
            stalled = await stalls.current(self.db, delivery.id)
            assert not stalled, stalled

        delivery = await deliveries.submit(self, Path(path), TESTER, agreement, **options)
        result = await deliveries.wait(self, delivery, watch)
        await self.settle(delivery)
        return result

    async def settle(self, stream=None):
        await self.runner.idle(stream)
        await self.projector.catch_up()

    async def agree(self, text):
        """Register an agreement, and give its name."""
        return (await versions.register(self, text, parse_agreement(text), TESTER)).name

    async def events(self, id=None):
        found = trail.of_object(self, await lookup.find(self, id)) if id else trail.of_log(self, {})
        return [event async for event in found]


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes a database in one PostgreSQL server that lasts for the test run, and gives its URL."""
    with EmbeddedDatabase(tmp_path_factory.mktemp("postgres")).in_use() as server:

        def url(name):
            return f"postgresql://{USER}@/{name}?host={quote(str(server.socket_folder))}"

        def create():
            name = f"test_{uuid.uuid4().hex}"
            query(url("postgres"), f"CREATE DATABASE {name}")
            return url(name)

        # No test cuts the power, so none needs to wait for the disk.
        query(url("postgres"), "ALTER SYSTEM SET fsync = off")
        query(url("postgres"), "SELECT pg_reload_conf()")
        yield create


@pytest.fixture(scope="module")
def new_archive(new_database, tmp_path_factory):
    """Makes archives that last for the test module. `database_url=""` gives one its own embedded server."""
    made = []

    def create(**settings):
        if "database_url" not in settings:
            settings["database_url"] = new_database()
        made.append(Archive(tmp_path_factory.mktemp("archive"), **settings))
        return made[-1]

    yield create
    for archive in made:
        archive.close()


@pytest.fixture
def archive(new_archive):
    """An empty archive on the embedded log."""
    archive = new_archive()
    yield archive
    archive.close()


@pytest.fixture(params=["embedded", "kafka"])
def either_archive(request, archive):
    """An empty archive, once on each log."""
    if request.param == "kafka":
        kafka = request.getfixturevalue("kafka_settings")
        archive.configure(kafka=kafka.servers, kafka_topic=kafka.topic, kafka_partitions=kafka.partitions)
    yield archive
    archive.close()


@pytest.fixture
async def ledger(archive):
    """`archive`, running in this process."""
    # A fixture's two halves run in different tasks, so one task of its own holds the ledger open.
    opened, ended = asyncio.get_running_loop().create_future(), asyncio.Event()

    async def hold():
        async with archive.running() as running:
            opened.set_result(running)
            await ended.wait()

    holder = asyncio.create_task(hold())
    await asyncio.wait([opened, holder], return_when=asyncio.FIRST_COMPLETED)
    yield opened.result() if opened.done() else holder.result()
    ended.set()
    await holder
