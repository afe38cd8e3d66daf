"""Kafka brokers on loopback that can be killed and started again."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from benchmarks.harness import ROOT
from services.runtime.dev_broker import LOOPBACK, VOTERS, free_port

T = TypeVar("T")
TOPIC, PARTITIONS = "kroniek.events", 4
PLACES = [TopicPartition(TOPIC, number) for number in range(PARTITIONS)]
ASK_SECONDS = 30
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
            self._process = None

    @property
    def runs(self) -> bool:
        return self._process is not None


class Cluster:
    """Its questions give None while Kafka cannot answer them."""

    def __init__(self, brokers: Sequence[Broker]) -> None:
        self.brokers = brokers
        self.addresses = [broker.address for broker in brokers]

    def _ask(self, question: Callable[[AIOKafkaAdminClient], Awaitable[T]]) -> T | None:
        async def ask() -> T | None:
            admin = AIOKafkaAdminClient(bootstrap_servers=[one.address for one in self.brokers if one.runs])
            try:
                async with asyncio.timeout(ASK_SECONDS):
                    await admin.start()
                    return await question(admin)
            except (KafkaError, OSError):
                return None
            finally:
                await admin.close()

        return asyncio.run(ask())

    def busiest_leader(self) -> Broker | None:
        """The broker that leads the most partitions of the log."""
        if not (topics := self._ask(lambda admin: admin.describe_topics([TOPIC]))):
            return None
        leaders = [partition["leader"] for partition in topics[0]["partitions"] if partition["leader"] > 0]
        return self.brokers[max(leaders, key=leaders.count) - 1] if leaders else None

    def all_have(self, groups: Sequence[str], members: int) -> bool | None:
        """Whether each group has just this many members, and has shared its partitions out among them."""

        async def look(admin: AIOKafkaAdminClient) -> bool:
            for name in groups:
                (reply,) = await admin.describe_consumer_groups([name])
                group: dict[str, Any] = reply.to_object()["groups"][0]
                if group["error_code"] or len(group["members"]) != members or (members and group["state"] != "Stable"):
                    return False
            return True

        return self._ask(look)

    def rewind(self, groups: Sequence[str], share: float) -> bool | None:
        """Set groups back to a share of their offsets. A group with a member refuses."""

        async def one(group: str) -> None:
            consumer = AIOKafkaConsumer(bootstrap_servers=self.addresses, group_id=group, enable_auto_commit=False)
            try:
                await consumer.start()
                consumer.assign(PLACES)
                await consumer.commit({at: int((await consumer.committed(at) or 0) * share) for at in PLACES})
            finally:
                await consumer.stop()

        async def every(_admin: AIOKafkaAdminClient) -> bool:
            return not any(await asyncio.gather(*map(one, groups), return_exceptions=True))

        return self._ask(every)


@contextmanager
def running_cluster(folder: Path, size: int) -> Iterator[Cluster]:
    """Brokers that are each other's replicas and controllers."""
    voters = ",".join(f"{number}@{LOOPBACK}:{free_port()}" for number in range(1, size + 1))
    shared = [f"--set={VOTERS}={voters}", f"--set=offsets.topic.replication.factor={min(size, 3)}"]
    brokers = [Broker(folder / f"broker-{n}", f"--set=node.id={n}", *shared) for n in range(1, size + 1)]
    try:
        with ThreadPoolExecutor(size) as threads:
            list(threads.map(Broker.start, brokers))
        yield Cluster(brokers)
    finally:
        for broker in brokers:
            broker.kill()
