"""A Faust app that hands its agent whole fetches, and commits only the offsets it is told to.

Every processor's group reads every event, and Faust spends far more on a message than a processor does on
passing one over. So a message here is a run of records from one partition. Faust's own acknowledgements are
switched off: they commit past a message that is still being worked on.
"""

import asyncio
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from typing import Any, cast

import faust
from aiokafka import AIOKafkaConsumer, TopicPartition
from faust.app.base import BootStrategy as BaseBootStrategy
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage

from events.log.kafka_settings import SESSION_SECONDS, KafkaSettings

HEARTBEATS_PER_SESSION = 5
# A step on a file of 500 GB takes hours. Heartbeats, not polls, show that its worker lives.
POLL_INTERVAL_SECONDS = 14 * 24 * 3600.0
LEAVE_SECONDS = 5.0
POLL_SECONDS = 0.02
FETCHES_BUFFERED = 4
RECORDS_PER_FETCH = 5000


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    async def on_thread_stop(self) -> None:
        """With the broker away aiokafka's stop hangs, or raises the cancellation of a fetch that it was retrying."""
        await asyncio.wait([asyncio.create_task(super().on_thread_stop())], timeout=LEAVE_SECONDS)
        if self._consumer is not None:
            await self._consumer._client.close()


class FetchConsumer(driver.Consumer):
    _assignments = 0
    _rewound = 0

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._assignments += 1
        await super().on_partitions_assigned(assigned, generation_id)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        """Faust drops a fetch that a rebalance overtakes, and rewinds only partitions that have a committed offset.

        A new group would lose its first events that way, so each assignment starts with a rewind of its own.
        """
        if not self.flow_active:
            await self.wait(self.can_resume_flow)  # type: ignore[arg-type]
            return
        assignment, generation = self._assignments, self.app.consumer_generation_id
        if self._rewound != assignment:
            await self._thread.call_thread(self._rewind)
            self._rewound = assignment
        fetched = await self._getmany(self.assignment(), timeout)
        for partition, records in fetched.items():
            if assignment != self._assignments or not self.flow_active:
                return
            tp, last = TP(*partition), records[-1].offset
            yield (
                tp,
                ConsumerMessage(*tp, last, 0.0, 0, None, None, cast(bytes, records), None, generation_id=generation),
            )

    async def perform_seek(self) -> None:
        """Left to `getmany`, which alone can seek with no fetch under way."""

    def on_buffer_full(self, tp: TP) -> None:
        """A full buffer makes the fetcher wait. Faust would also pause the partition, and can forget to resume it."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust would log an error for each long step. Stalls are reported by `kroniek status`."""

    async def acknowledge(self, offsets: Mapping[TP, int]) -> None:
        """Commit. Faust's own commit crashes the app when the broker is away; this one raises."""
        await self._thread.call_thread(self._client.commit, {TopicPartition(*tp): at for tp, at in offsets.items()})

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    async def _rewind(self) -> None:
        # aiokafka would soon fetch again without the partitions that it still holds records of, and so
        # leave them waiting behind a long poll.
        self._client._fetcher._prefetch_backoff = POLL_INTERVAL_SECONDS
        partitions = list(self._client.assignment())
        offsets = await asyncio.gather(*map(self._client.committed, partitions))
        for partition, offset in zip(partitions, offsets, strict=True):
            if partition in self._client.assignment():
                self._client.seek(partition, offset or 0)


class _Transport(driver.Transport):
    Consumer = FetchConsumer


class _NoTables(TableManager):
    async def on_start(self) -> None:
        """Skip the second that Faust waits for tables to be declared."""
        await self._update_channels()
        await self.recovery.start()


class GroupApp(faust.App):
    """One member of one consumer group. It produces nothing and keeps nothing on disk."""

    class BootStrategy(BaseBootStrategy):
        enable_kafka_producer = False

    def __init__(self, settings: KafkaSettings, processor: str) -> None:
        super().__init__(
            settings.group(processor),
            loop=asyncio.get_running_loop(),
            broker=[f"kafka://{address}" for address in settings.addresses],
            broker_client_id="kroniek",
            broker_credentials=_credentials(settings),
            broker_session_timeout=settings.session_seconds,
            broker_heartbeat_interval=settings.session_seconds / HEARTBEATS_PER_SESSION,
            broker_max_poll_interval=POLL_INTERVAL_SECONDS,
            broker_max_poll_records=RECORDS_PER_FETCH,
            broker_commit_interval=POLL_INTERVAL_SECONDS,
            consumer_auto_offset_reset="earliest",
            key_serializer="raw",
            value_serializer="raw",
            stream_buffer_maxsize=FETCHES_BUFFERED,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            table_standby_replicas=0,
            topic_allow_declare=False,
            topic_disable_leader=True,
            web_enabled=False,
            TableManager=_NoTables,
        )
        self.log_topic = self.topic(settings.topic, acks=False, schema=_AsFetched())

    async def finish(self, starting: "asyncio.Task[None]") -> None:
        """Leave the group. Stopping an app whose thread is still starting would never return."""
        while not (starting.done() or self.agents.started):
            await asyncio.wait([starting], timeout=POLL_SECONDS)
        # A member that goes while it is joining cannot say so, and would keep the next worker waiting.
        with suppress(TimeoutError):
            async with asyncio.timeout(SESSION_SECONDS):
                while not self.should_stop and self.agents.started and (self.rebalancing or not self.rebalancing_count):
                    await asyncio.sleep(POLL_SECONDS)
        await self.stop()
        starting.cancel()
        await asyncio.gather(starting, return_exceptions=True)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        pass


class _AsFetched(faust.Schema[Any, Any]):
    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


def _credentials(settings: KafkaSettings) -> faust.auth.Credentials | None:
    if settings.sasl_mechanism:
        return faust.SASLCredentials(
            username=settings.username,
            password=settings.password,
            mechanism=settings.sasl_mechanism.upper(),
            ssl_context=settings.tls_context,
        )
    return faust.SSLCredentials(settings.tls_context) if settings.tls_context else None
