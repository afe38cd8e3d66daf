"""The archive under test: its workers, its database, its brokers, and its two locations."""

import asyncio
import itertools
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import asyncpg

from benchmarks import harness
from benchmarks.faults import commands
from benchmarks.faults.brokers import PARTITIONS, Cluster, running_cluster
from benchmarks.faults.commands import Command
from benchmarks.faults.disks import Disk, small_disk
from events.errors import EnvironmentFault
from services.runtime.embedded_database import USER, EmbeddedDatabase

WORKERS = 2
# How long anything may take that a sound archive does in seconds.
PATIENCE_SECONDS = 300
SAMPLE_SECONDS = 0.1


class StoodStill(Exception):
    """The archive did not do what it must after a fault."""


def await_that(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            raise StoodStill(f"waited {PATIENCE_SECONDS} s in vain until {what}")
        time.sleep(SAMPLE_SECONDS)


class Archive:
    def __init__(
        self, folder: Path, cluster: Cluster | None, disks: list[Disk], bug: Callable[[], None] | None
    ) -> None:
        self.folder, self.cluster, self.disks, self._bug = folder, cluster, disks, bug
        self.home = folder / "home"
        self.database = EmbeddedDatabase(self.home / "database")
        self.roots = [self.home / "storage", folder / "second"]
        self._environment = harness.environment(
            self.home,
            locations=f"second={self.roots[1]}",
            kafka=",".join(cluster.addresses) if cluster else "",
            kafka_partitions=PARTITIONS,
        )
        (folder / "commands").mkdir()
        self._numbers = itertools.count(1)
        self.workers: list[Command] = []
        self.started: list[Command] = []
        self.hung: list[Command] = []

    def start(self, *arguments: object) -> Command:
        stem = self.folder / "commands" / f"{next(self._numbers):05}-{arguments[0]}"
        command = Command(list(map(str, arguments)), self._environment, stem, self._bug)
        self.started.append(command)
        return command

    def run(self, *arguments: object, seconds: float = PATIENCE_SECONDS) -> Command:
        """Under faults any command may fail, or be killed."""
        command = self.start(*arguments)
        if command.wait(seconds) is None:
            self.hung.append(command)
            kill(command)
        return command

    async def connect(self) -> "asyncpg.Connection[asyncpg.Record]":
        """As an outsider, who never starts the server."""
        return await asyncpg.connect(host=str(self.database.socket_folder), port=5432, user=USER, database="postgres")

    def sql(self, query: str) -> list[tuple[Any, ...]]:
        async def fetch() -> list[tuple[Any, ...]]:
            db = await self.connect()
            try:
                return [tuple(row) for row in await db.fetch(query)]
            finally:
                db.terminate()

        return asyncio.run(fetch())

    def keep_workers(self) -> None:
        """What a service manager would do."""
        self.workers = [worker for worker in self.workers if worker.status is None]
        self.workers += [self.start("work") for _ in range(WORKERS - len(self.workers))]

    def living(self) -> list[Command]:
        return [command for command in self.started if command.status is None]

    def busiest_worker(self) -> Command:
        """On the embedded log a command may be the one that runs the processors, while the workers stand by."""
        self.keep_workers()
        before = {one: one.processor_time() for one in (self.workers if self.cluster else self.living())}
        time.sleep(SAMPLE_SECONDS)
        return max(before or self.workers, key=lambda one: one.processor_time() - before.get(one, 0))

    def kill_all(self) -> None:
        for command in self.living():
            kill(command)


def kill(command: Command) -> bool:
    command.end(signal.SIGKILL)
    return command.wait(PATIENCE_SECONDS) == -signal.SIGKILL


@contextmanager
def running_archive(folder: Path, brokers: int, bug: Callable[[], None] | None) -> Iterator[Archive]:
    """The home folder, with the database, the quarantine zone and the first location, is one disk; `second` another."""
    commands.preload(kafka=bool(brokers))
    with ExitStack() as stack:
        disks = [disk for name in ("home", "second") if (disk := stack.enter_context(small_disk(folder / name)))]
        cluster = stack.enter_context(running_cluster(folder, brokers)) if brokers else None
        archive = Archive(folder, cluster, disks, bug)
        try:
            if (first := archive.run("status")).status:
                raise SystemExit(f"The archive does not start:\n{first.complaints}")
            yield archive
        finally:
            archive.kill_all()
            for disk in disks:
                disk.make_room()
            with suppress(EnvironmentFault), archive.database.in_use():
                pass  # Its last user stops it.
