"""Run processors as Faust agents on the Kafka log, each in a consumer group of its own."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, cast

from aiokafka.errors import KafkaError
from faust.types import TP
from msgspec import Struct

from events.errors import EnvironmentFault
from events.log import Cursor, Record, reached
from events.log.kafka import KafkaLog, as_record
from events.log.kafka_topic import partition_of
from services.runtime import consumer_groups
from services.runtime.database import DATABASE_FAULTS
from services.runtime.faust_consumer import FetchConsumer, GroupApp
from services.runtime.ledger import Ledger
from services.runtime.reactor import Reactor, retry_delays
from services.runtime.stalls import reason_of
from services.workflow.processor import Processor

COMMIT_SECONDS = 1.0
LAST_COMMIT_SECONDS = 5.0
PROJECT_SECONDS = 1.0
IDLE_POLL_SECONDS = 0.05
OTHERS_POLL_SECONDS = 0.25
# Each group unpacks each record. At Python's default of 700, the collector took half of that time.
COLLECT_AFTER_OBJECTS = 50_000

logger = logging.getLogger("kroniek")


class Health(Struct, frozen=True):
    """The worker touches `file` each second that it is in its groups and both Kafka and the database answer."""

    file: str = ""


@dataclass
class _Progress:
    """In one partition, the offsets just past what is with the reactor, what is answered, and what Kafka knows of."""

    read: int = 0
    acknowledged: int = 0
    committed: int = 0

    def acknowledge(self, offset: int) -> None:
        self.acknowledged = offset


class Member:
    """One processor's place in its consumer group."""

    def __init__(self, log: KafkaLog, processor: Processor) -> None:
        self._log = log
        self.reactor = Reactor(processor)
        self.name = processor.name()
        self.partitions: dict[int, _Progress] = {}
        self.has_joined = False

    async def run(self) -> None:
        """Until cancelled. Work in hand outlives a Faust app that crashes."""
        try:
            for delay in retry_delays():
                try:
                    await self._run_app()
                except (KafkaError, OSError) as fault:
                    logger.warning("%s waits for Kafka: %s", self.name, reason_of(fault))
                await asyncio.sleep(delay)
        finally:
            await self.reactor.drop()

    async def _run_app(self) -> None:
        app = GroupApp(self._log.settings, self.name)

        async def agent(fetches: AsyncIterable[Sequence[Any]]) -> None:
            async for messages in fetches:
                await self._take(messages)

        async def assigned(_app: object, partitions: set[TP], **_: object) -> None:
            await self._keep_only({tp.partition for tp in partitions})

        app.agent(app.log_topic, name=self.name)(agent)
        app.on_partitions_assigned.connect(assigned)  # type: ignore[arg-type]
        starting = asyncio.create_task(app.start())
        try:
            await asyncio.shield(starting)
            while not app.should_stop:
                await app.sleep(COMMIT_SECONDS)
                await self._commit(app)
            logger.warning("%s waits for Kafka: %s", self.name, reason_of(app.crash_reason or KafkaError()))
        finally:
            with suppress(TimeoutError):
                async with asyncio.timeout(LAST_COMMIT_SECONDS):
                    await self._commit(app)
            await app.finish(starting)

    async def _take(self, messages: Sequence[Any]) -> None:
        partition, end = messages[0].partition, messages[-1].offset + 1
        progress = self.partitions.get(partition)
        # After a rebalance the fetching starts again from the last commit, though later records are in hand.
        if progress is None or end <= progress.read:
            return
        steps = self.reactor.processor.reacts_to
        records = (as_record(partition, message) for message in messages if message.offset >= progress.read)
        # The last stands for the records that are passed over.
        for record in (*(one for one in records if one.step in steps), Record(partition, end - 1, "", "", b"")):
            if self.partitions.get(partition) is not progress:
                return
            await self.reactor.submit(record, partial(progress.acknowledge, record.offset + 1))
            progress.read = record.offset + 1

    async def _keep_only(self, assigned: set[int]) -> None:
        """A rebalance revokes all partitions. Work goes on in those that come back, for a step can be hours old."""
        lost = [partition for partition in self.partitions if partition not in assigned]
        self.partitions = {partition: self.partitions.get(partition) or _Progress() for partition in assigned}
        await self.reactor.drop(lost)
        self.has_joined = True

    async def _commit(self, app: GroupApp) -> None:
        """A commit that fails is made up for by the next, or else costs only repeated messages."""
        ahead = [
            (number, at, at.acknowledged) for number, at in self.partitions.items() if at.acknowledged > at.committed
        ]
        if ahead and not app.should_stop:
            with suppress(KafkaError):
                topic = self._log.settings.topic
                await cast(FetchConsumer, app.consumer).acknowledge({TP(topic, number): to for number, _, to in ahead})
                for _, progress, offset in ahead:
                    progress.committed = offset

    async def has_answered(self, end: Cursor) -> bool:
        """Whether the group has, in this worker or in another, answered everything before `end`."""
        own = {partition: progress.acknowledged for partition, progress in self.partitions.items()}
        rest = {partition: offset for partition, offset in end.items() if own.get(partition, 0) < offset}
        if not rest:
            return True
        if reached(await consumer_groups.committed(self._log, self.name), rest):
            return True
        if not own.keys() >= rest.keys():
            await asyncio.sleep(OTHERS_POLL_SECONDS)
        return False

    async def has_done_what_it_can(self, stream: str, partition: int, end: int) -> bool:
        progress = self.partitions.get(partition)
        if not self.has_joined or not self.reactor.is_idle(stream):
            return False
        return progress is None or progress.read >= end or await self.has_answered({partition: end})


class FaustRunner:
    def __init__(self, ledger: Ledger, processors: Sequence[Processor]) -> None:
        self._ledger, self._log = ledger, consumer_groups.kafka_log(ledger)
        self._members = [Member(self._log, processor) for processor in processors if processor.reacts_to]

    async def run(self) -> None:
        """Until cancelled. It also keeps the projections level, for readers that go straight to the database."""
        gc.set_threshold(max(COLLECT_AFTER_OBJECTS, gc.get_threshold()[0]))
        async with asyncio.TaskGroup() as group:
            for member in self._members:
                group.create_task(member.run())
            await self._keep_projecting()

    async def _keep_projecting(self) -> None:
        health_file, waiting = self._ledger.settings.section("health", Health).file, False
        while True:
            try:
                await self._ledger.projector.catch_up()
                waiting = False
                if health_file and all(member.has_joined for member in self._members):
                    Path(health_file).touch()
            except (*DATABASE_FAULTS, EnvironmentFault) as fault:
                if not waiting:
                    logger.warning("The projections wait: %s", reason_of(fault))
                waiting = True
            await asyncio.sleep(PROJECT_SECONDS)

    async def idle(self, stream: str | None = None) -> None:
        """Return when no processor has anything to do, or when this process has done what it can for one stream."""
        while True:
            with suppress(EnvironmentFault):
                if await self._is_idle(stream):
                    return
            await asyncio.sleep(IDLE_POLL_SECONDS)

    async def _is_idle(self, stream: str | None) -> bool:
        """Answers are appended before their cause is acknowledged, so a log that has not grown meanwhile is done."""
        if not all(member.reactor.is_idle(stream) for member in self._members):
            return False
        end = await self._log.end()
        if stream is None:
            for member in self._members:
                if not await member.has_answered(end):
                    return False
            return end == await self._log.end()
        partition = partition_of(stream.encode(), self._log.partitions)
        for member in self._members:
            if not await member.has_done_what_it_can(stream, partition, end.get(partition, 0)):
                return False
        return end.get(partition) == (await self._log.end()).get(partition)
