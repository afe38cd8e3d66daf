"""Single requests to the brokers about one topic.

A consumer has one position per partition. Here any number of tasks read at once, each from its own cursor.
"""

import asyncio
import random
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.errors import CorruptRecordException, KafkaError, LeaderNotAvailableError, for_code
from aiokafka.protocol import types as wire
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.memory_records import MemoryRecords

EARLIEST, LATEST = -2, -1
FETCH_BYTES = 4 * 2**20
RETRY_SECONDS = 0.1
T = TypeVar("T")

_TEXT = wire.CompactString("utf-8")
_TOPIC_ID = (("id_high", wire.Int64), ("id_low", wire.Int64))
_TAGS = ("tags", wire.TaggedFields)


class _IdentityResponse(Response):  # type: ignore[misc]
    """A Metadata response, version 10, as far as the id of its first topic. aiokafka stops at an older version."""

    API_KEY, API_VERSION = 3, 10
    SCHEMA = wire.Schema(
        ("throttle", wire.Int32),
        (
            "brokers",
            wire.CompactArray(("id", wire.Int32), ("host", _TEXT), ("port", wire.Int32), ("rack", _TEXT), _TAGS),
        ),
        ("cluster", _TEXT),
        ("controller", wire.Int32),
        ("topics", wire.UnsignedVarInt32),
        ("error_code", wire.Int16),
        ("name", _TEXT),
        *_TOPIC_ID,
    )


class _IdentityQuestion(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _IdentityResponse
    SCHEMA = wire.Schema(
        ("topics", wire.CompactArray(*_TOPIC_ID, ("name", _TEXT), _TAGS)),
        ("create", wire.Boolean),
        ("cluster_operations", wire.Boolean),
        ("topic_operations", wire.Boolean),
        _TAGS,
    )


class _IdentityRequest(Request[_IdentityQuestion]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topic: str) -> None:
        self._topic = topic

    def build(self, kind: type[_IdentityQuestion]) -> _IdentityQuestion:
        return kind([(0, 0, self._topic, {})], False, False, False, {})


class TopicRequests:
    def __init__(self, client: AIOKafkaClient, topic: str) -> None:
        self._client = client
        self.topic = topic

    async def topic_id(self) -> str:
        """A topic that is deleted and made again keeps its name, but not this."""

        async def ask() -> str:
            reply = await self._client.send(self._client.get_random_node(), _IdentityRequest(self.topic))
            _raise_for(reply.error_code)
            return bytes(wire.Int64.encode(reply.id_high) + wire.Int64.encode(reply.id_low)).hex()

        return await repeated(self._client, ask)

    async def offsets(self, partitions: int, which: int) -> dict[int, int]:
        """The EARLIEST or LATEST offset of each partition where that is not 0."""

        def request(numbers: list[int]) -> Any:
            return OffsetRequest(-1, 0, [(self.topic, [(number, which) for number in numbers])])

        rows = await repeated(self._client, lambda: self._ask_leaders(range(partitions), request))
        return {partition: offset for partition, _, _, offset, *_ in sorted(rows) if offset}

    async def fetch(self, cursor: Mapping[int, int], size: int = FETCH_BYTES) -> dict[int, bytes]:
        """What each of the cursor's partitions holds from its offset on: about `size` bytes, and at least a batch."""

        def request(numbers: list[int]) -> Any:
            # The broker fills its answer in this order, so a fixed one would let a busy partition starve the rest.
            random.shuffle(numbers)
            return FetchRequest(0, 0, size, 0, [(self.topic, [(number, cursor[number], size) for number in numbers])])

        rows = await repeated(self._client, lambda: self._ask_leaders(cursor, request))
        return {row[0]: row[-1] for row in sorted(rows) if row[-1]}

    async def _ask_leaders(self, partitions: Iterable[int], request: Callable[[list[int]], Any]) -> list[Any]:
        led: dict[int, list[int]] = {}
        for partition in partitions:
            leader = self._client.cluster.leader_for_partition(TopicPartition(self.topic, partition))
            if leader is None or leader < 0:
                raise LeaderNotAvailableError
            led.setdefault(leader, []).append(partition)
        replies = await asyncio.gather(*(self._client.send(leader, request(own)) for leader, own in led.items()))
        rows = [row for reply in replies for _, rows in reply.topics for row in rows]
        for row in rows:
            _raise_for(row[1])
        return rows


async def repeated(client: AIOKafkaClient, ask: Callable[[], Awaitable[T]]) -> T:
    """Ask for as long as Kafka calls the failure temporary, as when a broker is down. The caller limits the time."""
    while True:
        try:
            return await ask()
        except KafkaError as error:
            if not error.retriable:
                raise
        await asyncio.sleep(RETRY_SECONDS)
        await client.force_metadata_update()


def unpack(fetched: bytes, start: int) -> Iterator[tuple[int, Any]]:
    """Each offset from `start` on with its record, which is None for a transaction's marker."""
    batches = MemoryRecords(fetched)
    while batches.has_next():
        batch = batches.next_batch()
        if not batch.validate_crc():
            raise CorruptRecordException(f"the batch at offset {batch.base_offset} fails its checksum")
        marker = batch.is_control_batch
        for record in batch:
            if record.offset >= start:
                yield record.offset, None if marker else record


def _raise_for(code: int) -> None:
    if code:
        raise for_code(code)()
