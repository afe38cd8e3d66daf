"""Kafka brokers on loopback that can be killed and started again."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from benchmarks.harness import ROOT
from services.runtime.dev_broker import LOOPBACK, free_port

READY = "Kafka Server started"
START_SECONDS = 300


class Broker:
    def __init__(self, folder: Path, *options: str) -> None:
        self.folder, self._options = folder, options
        self.port = free_port()
        self.address = f"{LOOPBACK}:{self.port}"
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.folder.mkdir(exist_ok=True)
        command = [sys.executable, "-m", "services.runtime.dev_broker", f"--port={self.port}"]
        output = self.folder / "broker.log"
        with output.open("wb") as sink:
            arguments = [*command, f"--data={self.folder / 'data'}", *self._options]
            self._process = subprocess.Popen(arguments, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink)
        deadline = time.monotonic() + START_SECONDS
        while READY not in (said := output.read_text(errors="replace")):
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"The broker did not start:\n{said[-3000:]}")
            time.sleep(0.1)

    def kill(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def rewind(servers: str, topic: str, partitions: int, groups: Sequence[str]) -> int:
    """Set consumer groups back to the start, and say for how many that worked: one with a member refuses."""
    from aiokafka import AIOKafkaConsumer, TopicPartition
    from aiokafka.errors import KafkaError

    async def one(group: str) -> bool:
        consumer = AIOKafkaConsumer(bootstrap_servers=servers.split(","), group_id=group, enable_auto_commit=False)
        try:
            await consumer.start()
            places = [TopicPartition(topic, number) for number in range(partitions)]
            consumer.assign(places)
            await consumer.commit(dict.fromkeys(places, 0))
        except KafkaError:
            return False
        finally:
            await consumer.stop()
        return True

    async def every() -> int:
        return sum(await asyncio.gather(*map(one, groups)))

    return asyncio.run(every())


@contextmanager
def running_cluster(folder: Path, size: int) -> Iterator[list[Broker]]:
    """Brokers that are each other's replicas and controllers. With none, the archive is on the embedded log."""
    voters = ",".join(f"{number}@{LOOPBACK}:{free_port()}" for number in range(1, size + 1))
    shared = [f"--set=controller.quorum.voters={voters}", f"--set=offsets.topic.replication.factor={size}"]
    brokers = [Broker(folder / f"broker-{n}", f"--set=node.id={n}", *shared) for n in range(1, size + 1)]
    try:
        with ThreadPoolExecutor() as threads:
            list(threads.map(Broker.start, brokers))
        yield brokers
    finally:
        for broker in brokers:
            broker.kill()
