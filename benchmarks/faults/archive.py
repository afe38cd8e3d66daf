"""The archive under test: its workers, its database, its brokers, and a second location on a small file system."""

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from benchmarks import harness
from benchmarks.faults.brokers import Broker, running_cluster
from services.runtime.database import open_server
from services.runtime.settings import Settings

WORKERS = 2
TOPIC, PARTITIONS = "kroniek.events", 4
DISK_BYTES = 2**30
COMMAND_SECONDS = 900

# Faults put in on purpose, to show that the checks can fail.
BUGS = {
    "acknowledge-first": """
from services.runtime.reactor import Reactor
submit = Reactor.submit
async def hasty(self, record, acknowledge=None):
    if acknowledge:
        acknowledge()
    await submit(self, record)
Reactor.submit = hasty
""",
}


class Archive:
    def __init__(self, folder: Path, brokers: list[Broker], disk: Path | None, bug: str | None) -> None:
        self.folder, self.brokers, self.disk = folder, brokers, disk
        self.home = folder / "home"
        self.servers = ",".join(broker.address for broker in brokers)
        second = (disk or folder) / "second"
        second.mkdir()
        self.roots = [self.home / "storage", second]
        self.environment = harness.environment(
            self.home, locations=f"second={second}", kafka=self.servers, kafka_partitions=PARTITIONS
        )
        self._program = f"{BUGS[bug] if bug else ''}\nfrom services.cli.main import main\nmain()"
        self.errors = (folder / "errors.log").open("a")
        self.workers: list[subprocess.Popen[str]] = []
        self._started: list[subprocess.Popen[str]] = []

    def start(self, *arguments: object) -> "subprocess.Popen[str]":
        command = [sys.executable, "-c", self._program, *map(str, arguments)]
        process = subprocess.Popen(
            command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self.errors,
            text=True,
        )
        self._started.append(process)
        return process

    def run(self, *arguments: object, as_json: bool = True) -> tuple[int, list[Any]]:
        """The exit status and the whole lines of JSON. Under faults any command may fail."""
        process = self.start(*arguments, *["--json"] * as_json)
        try:
            output = process.communicate(timeout=COMMAND_SECONDS)[0]
        except subprocess.TimeoutExpired:
            process.kill()
            output = process.communicate()[0]
        return process.returncode, [json.loads(line) for line in output.split("\n")[:-1]] if as_json else []

    def sql(self, query: str) -> list[tuple[Any, ...]]:
        async def fetch() -> list[tuple[Any, ...]]:
            async with open_server(Settings(self.home)) as server:
                db = await server.connect()
                try:
                    return [tuple(row) for row in await db.fetch(query)]
                finally:
                    await db.close()

        return asyncio.run(fetch())

    def keep_workers(self) -> None:
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [self.start("work") for _ in range(WORKERS - len(self.workers))]

    def living(self) -> list["subprocess.Popen[str]"]:
        return [process for process in self._started if process.poll() is None]

    def kill_all(self) -> None:
        for process in self.living():
            process.kill()
            process.wait()


@contextmanager
def _small_disk(folder: Path) -> Iterator[Path | None]:
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={DISK_BYTES}", "kroniek-faults", str(folder)]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        print("This user may not mount a file system, so no disk is filled.", flush=True)
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", str(folder)], check=True)


@contextmanager
def running_archive(folder: Path, brokers: int, bug: str | None) -> Iterator[Archive]:
    with ExitStack() as stack:
        disk = stack.enter_context(_small_disk(folder / "disk"))
        cluster = stack.enter_context(running_cluster(folder, brokers))
        archive = Archive(folder, cluster, disk, bug)
        try:
            archive.run("status")
            archive.keep_workers()
            yield archive
        finally:
            archive.kill_all()
            archive.errors.close()
            with suppress(Exception):
                archive.sql("SELECT 1")  # The last user of the embedded database stops it.
