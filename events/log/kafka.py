"""The log as a Kafka topic."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any, Self, TypeVar

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError, OffsetOutOfRangeError

from events.codec import UnreadableMessage, decode
from events.errors import EnvironmentFault
from events.log import PAGE_SIZE, Cursor, Message, Page, Record, kafka_topic
from events.log.kafka_requests import FETCH_BYTES, LATEST, TopicRequests, repeated, unpack
from events.log.kafka_settings import KafkaSettings
from events.log.kafka_topic import RESTORE, UnsafeTopic

PATIENCE_SECONDS = 60.0
CONNECT_SECONDS = 15.0
FLUSH_SECONDS = 2.0
# A running worker looks at the topic's settings again before it writes, when it last did so this long ago.
INSPECTION_SECONDS = 30.0
BATCH_BYTES = 1_000_000
BYTES_PER_RECORD = 1024
TYPE_PREFIX = b"kroniek."
T = TypeVar("T")

# aiokafka logs each retry as an error. What does not pass is raised from here, with its remedy.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


def as_record(partition: int, message: Any) -> Record:
    """A Kafka record as the log's. The step is in a header, unless an outside producer left that out."""
    value = message.value or b""
    for name, header in message.headers:
        if name == "ce_type" and header and header.startswith(TYPE_PREFIX):
            step = header[len(TYPE_PREFIX) :].decode(errors="replace")
            break
    else:
        try:
            step = decode(value).step
        except UnreadableMessage:
            step = ""
    return Record(partition, message.offset, (message.key or b"").decode(errors="replace"), step, value)


class KafkaLog:
    """Keeps the `EventLog` contract. Make one with `await KafkaLog.open(settings)`."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        self.partitions = 0
        self.admin = AIOKafkaAdminClient(**settings.client_options())
        self._client = AIOKafkaClient(**settings.client_options())
        self._requests = TopicRequests(self._client, settings.topic)
        self._topic_id = ""
        self._inspected = 0.0
        self._producer: AIOKafkaProducer | None = None
        self._producer_lock = asyncio.Lock()
        self._turns: defaultdict[int, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._watcher: asyncio.Task[None] | None = None
        self._watched_from: Cursor = {}
        self._newest: dict[tuple[int, str], int] = {}
        self._news = asyncio.Event()

    @classmethod
    async def open(cls, settings: KafkaSettings) -> Self:
        """Connect, create the topic if it is missing, and refuse it if it is unsafe."""
        log = cls(settings)
        async with AsyncExitStack() as failure:
            failure.push_async_callback(log.close)
            await log._connect()
            async with log.patience():
                await log.ask(lambda admin: kafka_topic.ensure_topic(admin, settings))
                await log.inspect()
                await log._client.set_topics([settings.topic])
                await kafka_topic.inspect_contents(log._requests, log.partitions)
            failure.pop_all()
        return log

    @property
    def identity(self) -> str:
        return f"kafka:{self.settings.topic}:{self._topic_id}"

    async def inspect(self) -> None:
        """Refuse a topic that is unsafe, or that is no longer the one that was opened."""
        topic = self.settings.topic
        partitions = await self.ask(lambda admin: kafka_topic.inspect_configuration(admin, topic))
        async with self.patience():
            topic_id = await self._requests.topic_id()
        if self._topic_id not in ("", topic_id):
            raise UnsafeTopic(f"The Kafka topic {topic} was deleted and made again. {RESTORE}")
        kafka_topic.require_partitions(topic, self.partitions or partitions, partitions)
        self.partitions, self._topic_id, self._inspected = partitions, topic_id, time.monotonic()

    async def append(self, messages: Sequence[Message]) -> None:
        if not messages:
            return
        if time.monotonic() - self._inspected > INSPECTION_SECONDS:
            await self.inspect()
        streams = {message.event.stream for message in messages}
        places = {stream: kafka_topic.partition_of(stream.encode(), self.partitions) for stream in streams}
        shares = defaultdict(list)
        for message in messages:
            shares[places[message.event.stream]].append(message)
        producer = await self._started_producer()
        sent = (self._send(producer, partition, share) for partition, share in shares.items())
        for outcome in await asyncio.gather(*sent, return_exceptions=True):
            if outcome is not None:
                await self._drop(producer)
                raise outcome

    async def read(self, cursor: Cursor, *, limit: int = PAGE_SIZE, steps: Collection[str] | None = None) -> Page:
        start = {partition: cursor.get(partition, 0) for partition in range(self.partitions)}
        size = FETCH_BYTES if steps is not None else min(FETCH_BYTES, limit * BYTES_PER_RECORD)
        async with self.patience():
            records: list[Record] = []
            moved = dict(cursor)
            for partition, fetched in (await self._requests.fetch(start, size)).items():
                for offset, message in unpack(fetched, start[partition]):
                    if len(records) == limit:
                        break
                    moved[partition] = offset + 1
                    if message is not None:
                        record = as_record(partition, message)
                        if steps is None or record.step in steps:
                            records.append(record)
        return Page(records, moved)

    async def end(self) -> Cursor:
        async with self.patience():
            return await self._requests.offsets(self.partitions, LATEST)

    async def wait(self, cursor: Cursor, seconds: float, *, steps: Collection[str] | None = None) -> None:
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not self._may_have_news(cursor, steps):
                    await self._news.wait()

    async def close(self) -> None:
        if self._watcher:
            self._watcher.cancel()
            await asyncio.wait([self._watcher])
        if self._producer:
            await self._drop(self._producer)
        await self._client.close()
        await self.admin.close()

    async def ask(self, question: Callable[[AIOKafkaAdminClient], Awaitable[T]]) -> T:
        """Put an administrator's question. It goes to any broker, which may be the one that is down."""
        async with self.patience():
            return await repeated(self.admin._client, lambda: question(self.admin))

    @asynccontextmanager
    async def patience(self) -> AsyncIterator[None]:
        """Give Kafka a fair time to answer, and explain it if it does not."""
        where = f"Kafka at {self.settings.servers}"
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                yield
        except TimeoutError as error:
            raise EnvironmentFault(f"{where} does not answer. Check that enough of its brokers run.") from error
        except OffsetOutOfRangeError as error:
            raise UnsafeTopic(f"The Kafka topic {self.settings.topic} has lost events. {RESTORE}") from error
        except (KafkaError, OSError) as error:
            raise EnvironmentFault(
                f"{where} failed a request ({error}). Check its brokers, and Kroniek's rights on {self.settings.topic}."
            ) from error

    async def _connect(self) -> None:
        try:
            async with asyncio.timeout(2 * CONNECT_SECONDS):
                await self.admin.start()
                await self._client.bootstrap()
        except (KafkaConnectionError, TimeoutError) as error:
            raise EnvironmentFault(
                f"Cannot reach Kafka at {self.settings.servers} ({await self._why_unreachable()}). "
                "Start the broker, or check KRONIEK_KAFKA and the TLS and SASL settings."
            ) from error

    async def _why_unreachable(self) -> str:
        """aiokafka gives one error for a closed port, a bad certificate and a wrong password. A connection tells."""
        options = self.settings.client_options()
        host, port, _ = collect_hosts(options.pop("bootstrap_servers")[0])[0]
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                (await create_conn(host, port, **options)).close()
        except (KafkaError, OSError) as error:
            return str(error) or "no answer"
        return "no answer"

    async def _started_producer(self) -> AIOKafkaProducer:
        async with self.patience(), self._producer_lock, AsyncExitStack() as failure:
            if self._producer is None:
                producer = AIOKafkaProducer(
                    **self.settings.client_options(), acks="all", enable_idempotence=True, max_batch_size=BATCH_BYTES
                )
                failure.push_async_callback(self._drop, producer)
                await producer.start()
                failure.pop_all()
                self._producer = producer
            return self._producer

    async def _drop(self, producer: AIOKafkaProducer) -> None:
        """An idempotent producer retries for ever, and stops only when it is done. After a failure, start afresh."""
        if self._producer is producer:
            self._producer = None
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(FLUSH_SECONDS):
                await producer.stop()
        with suppress(TimeoutError, KafkaError):
            async with asyncio.timeout(FLUSH_SECONDS):
                await producer._sender.close()
        await producer.client.close()

    async def _send(self, producer: AIOKafkaProducer, partition: int, messages: list[Message]) -> None:
        """A batch goes only when the one before it is durable, so that a failure leaves a prefix."""
        for batch in self._batches(producer, messages):
            async with self.patience(), self._turns[partition]:
                await (await producer.send_batch(batch, self.settings.topic, partition=partition))

    def _batches(self, producer: AIOKafkaProducer, messages: list[Message]) -> Iterator[Any]:
        count = (kafka_topic.PARTITIONS_HEADER, str(self.partitions).encode())
        batch = producer.create_batch()
        for message in messages:
            key, headers = message.event.stream.encode(), [*message.headers(), count]
            while batch.append(key=key, value=message.value, headers=headers, timestamp=None) is None:
                yield batch
                batch = producer.create_batch()
        yield batch

    def _may_have_news(self, cursor: Cursor, steps: Collection[str] | None) -> bool:
        return any(cursor.get(partition, 0) < offset for partition, offset in self._watched_from.items()) or any(
            cursor.get(partition, 0) <= offset and (steps is None or step in steps)
            for (partition, step), offset in self._newest.items()
        )

    async def _watch(self) -> None:
        """Follow the topic on behalf of all who wait. If Kafka is away they time out, and the next wait tries again."""
        consumer = AIOKafkaConsumer(**self.settings.client_options(), fetch_max_wait_ms=5000)
        try:
            self._watched_from = await self.end()
            await consumer.start()
            consumer.assign([TopicPartition(self.settings.topic, number) for number in range(self.partitions)])
            for place in consumer.assignment():
                consumer.seek(place, self._watched_from.get(place.partition, 0))
            while True:
                self._news.set()
                self._news = asyncio.Event()
                for place, messages in (await consumer.getmany(timeout_ms=60_000)).items():
                    for message in messages:
                        self._newest[place.partition, as_record(place.partition, message).step] = message.offset
        except (EnvironmentFault, KafkaError):
            return
        finally:
            await consumer.stop()
