"""An outside reader of the log, with a plain database or Kafka client, who remembers every message it is shown."""

import asyncio
import threading
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError

from benchmarks.faults.archive import PATIENCE_SECONDS, SAMPLE_SECONDS, Archive
from benchmarks.faults.brokers import PLACES
from events.codec import decode
from services.runtime.database import DATABASE_FAULTS

# Messages by their partition and offset.
Messages = dict[tuple[int, int], bytes]


class Witness:
    """`answers` counts the events that have a cause, so it rises as long as the processors work."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.seen: Messages = {}
        self.answers = 0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._follow()), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(PATIENCE_SECONDS)

    def read_anew(self) -> Messages:
        async def read() -> Messages:
            found: Messages = {}
            async with asyncio.timeout(PATIENCE_SECONDS), aclosing(self._pages({})) as pages:
                async for page, at_end in pages:
                    found |= page
                    if at_end:
                        break
            return found

        return asyncio.run(read())

    async def _follow(self) -> None:
        cursor: dict[int, int] = {}
        while not self._stopping.is_set():
            with suppress(*DATABASE_FAULTS, KafkaError):
                async with aclosing(self._pages(cursor)) as pages:
                    async for page, _ in pages:
                        self.seen |= page
                        self.answers += sum(bool(decode(message).cause) for message in page.values())
                        if self._stopping.is_set():
                            return
            await asyncio.sleep(SAMPLE_SECONDS)

    def _pages(self, cursor: dict[int, int]) -> AsyncGenerator[tuple[Messages, bool], None]:
        """Messages from the cursor on, which moves, and whether the end that the log had at first is reached."""
        return self._from_kafka(cursor) if self._archive.cluster else self._from_table(cursor)

    async def _from_table(self, cursor: dict[int, int]) -> AsyncGenerator[tuple[Messages, bool], None]:
        db = await self._archive.connect()
        try:
            while True:
                rows = await db.fetch("SELECT position, message FROM log.events WHERE position >= $1", cursor.get(0, 0))
                cursor[0] = max((row[0] + 1 for row in rows), default=cursor.get(0, 0))
                yield {(0, position): message for position, message in rows}, True
                await asyncio.sleep(SAMPLE_SECONDS)
        finally:
            db.terminate()

    async def _from_kafka(self, cursor: dict[int, int]) -> AsyncGenerator[tuple[Messages, bool], None]:
        assert self._archive.cluster
        consumer = AIOKafkaConsumer(bootstrap_servers=self._archive.cluster.addresses, auto_offset_reset="earliest")
        try:
            await consumer.start()
            consumer.assign(PLACES)
            ends = await consumer.end_offsets(PLACES)
            for place in PLACES:
                consumer.seek(place, cursor.setdefault(place.partition, 0))
            while True:
                page: Messages = {}
                for place, records in (await consumer.getmany(timeout_ms=500)).items():
                    page |= {(place.partition, record.offset): record.value for record in records}
                    cursor[place.partition] = records[-1].offset + 1
                yield page, all(cursor[place.partition] >= end for place, end in ends.items())
        finally:
            await consumer.stop()
