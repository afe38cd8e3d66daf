"""The log as subscribers see it: each event once, with the cursor that goes on after it.

Readers at the same cursor share one batch, so a hundred of them read and decode the log once. Nothing is kept for a
reader: one that falls behind reads from the log again.
"""

import asyncio
import hashlib
import itertools
import json
import re
import time
import weakref
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

from msgspec import Struct

from events.codec import decode_recent, to_json
from events.errors import WrongUsage
from events.log import Cursor, Record
from events.model import Event
from events.vocabulary import Outcome, Step
from projections import trail
from projections.names import folded
from services.workflow.context import Context

BATCH_RECORDS = 500
# These count the bytes in the log. As JSON an event takes about three times as many.
BATCH_BYTES = 2**18
SHARED_BYTES = 2**21
WRITE_BYTES = 2**14
SHARED_BATCHES = 200
# Readers that have caught up all look again on this beat, so that they stay together.
BEAT_SECONDS = 0.25
LOOK_SECONDS = 1
_CURSOR = re.compile(r"([0-9a-f]{8})((?:\.\d{1,9}-\d{1,18})*)", re.ASCII)
_PRODUCERS = "SELECT id, state ->> 'producer' FROM objects WHERE id = ANY($1) AND category = 'delivery'"


class Item:
    """`cursor` goes on after this event."""

    def __init__(self, record: Record, cursor: str, producer: str | None) -> None:
        self.record, self.cursor, self.producer = record, cursor, producer

    @cached_property
    def event(self) -> Event:
        return decode_recent(self.record.value)

    @property
    def json(self) -> bytes:
        """As `kroniek events --json` prints it: ASCII, on one line."""
        return self.frame.partition(b"\ndata: ")[2][:-2]

    @cached_property
    def frame(self) -> bytes:
        """As a Server-Sent Event."""
        return f"id: {self.cursor}\ndata: {json.dumps(to_json(self.event))}\n\n".encode()


class Interest(Struct, frozen=True, omit_defaults=True):
    """What a subscriber wants. An event must fit each part that is not empty.

    `objects` are those that it names, and `agents` are parts of names.
    """

    steps: tuple[Step, ...] = ()
    outcomes: tuple[Outcome, ...] = ()
    objects: tuple[str, ...] = ()
    deliveries: tuple[str, ...] = ()
    producer: str | None = None
    agents: tuple[str, ...] = ()
    since: datetime | None = None
    until: datetime | None = None

    def admits(self, item: Item) -> bool:
        return (
            (self.producer is None or item.producer == self.producer)
            and (not self.steps or item.record.step in self.steps)
            and (not self.deliveries or item.record.stream in self.deliveries)
            and (not self.outcomes or item.event.outcome in self.outcomes)
            and (not self.objects or any(link.id in self.objects for link in item.event.objects))
            and (not self.agents or any(folded(a) in folded(b.label) for a in self.agents for b in item.event.agents))
            and (self.since is None or self.since <= item.event.time)
            and (self.until is None or item.event.time <= self.until)
        )


@dataclass
class Batch:
    """`cursor` goes on after all of it. A `full` batch may have more behind it."""

    items: list[Item]
    cursor: str
    full: bool
    size: int
    read: float = field(default_factory=time.monotonic)

    @property
    def is_latest(self) -> bool:
        """Whether the log ended here a moment ago. A reader that finds an older batch is behind, and must not rest."""
        return not self.full and time.monotonic() - self.read < BEAT_SECONDS

    def matching(self, interest: Interest) -> list[Item]:
        return list(filter(interest.admits, self.items))

    @cached_property
    def _writes(self) -> list[list[Item]]:
        writes: list[list[Item]] = [[]]
        size = 0
        for item in self.items:
            if size > WRITE_BYTES:
                writes.append([])
                size = 0
            writes[-1].append(item)
            size += len(item.record.value)
        return writes

    def write(self, number: int, interest: Interest) -> tuple[bytes, str]:
        """The frames of one part of the batch, and the cursor after that part."""
        items = self._writes[number]
        frames = [item.frame for item in (items if interest == Interest() else filter(interest.admits, items))]
        return b"".join(frames), self.cursor if items is self._writes[-1] else items[-1].cursor


class Feed:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._log = hashlib.sha256(context.log.identity.encode()).hexdigest()[:8]
        self._shared: dict[str, asyncio.Task[Batch]] = {}
        self._sizes: dict[str, int] = {}

    async def resolve(self, text: str | None) -> str:
        """The cursor for `start`, for `now`, or one that was given out before."""
        if text in (None, "", "start"):
            return self._text({})
        end = await self._context.log.end()
        if text == "now":
            return self._text(end)
        cursor = self.position(str(text))
        if any(offset > end.get(partition, -1) for partition, offset in cursor.items()):
            raise WrongUsage(f"The cursor {text} lies past the end of the log. Start again from `start`.")
        return self._text(cursor)

    def _text(self, cursor: Cursor) -> str:
        return self._log + "".join(f".{partition}-{offset}" for partition, offset in sorted(cursor.items()) if offset)

    def gave(self, cursor: str) -> bool:
        """Whether a cursor is of this log."""
        return cursor.startswith(self._log)

    def position(self, text: str) -> dict[int, int]:
        if not (match := _CURSOR.fullmatch(text)):
            raise WrongUsage(f"{text[:100]} is no cursor. Give one that the feed gave, `start` or `now`.")
        if match[1] != self._log:
            raise WrongUsage(f"The cursor {text} is of another log. Start again from `start`, and skip known ids.")
        places = (place.split("-") for place in match[2].split(".")[1:])
        return {int(partition): int(offset) for partition, offset in places}

    async def read(self, cursor: str) -> Batch:
        """What follows the cursor, without waiting. At the end of the log, the batch has the same cursor."""
        if cursor not in self._shared:
            task = self._shared[cursor] = asyncio.create_task(self._read(cursor))
            task.add_done_callback(lambda _: self._settle(cursor, task))
        return await asyncio.shield(self._shared[cursor])

    def _settle(self, cursor: str, task: "asyncio.Task[Batch]") -> None:
        if task.cancelled() or task.exception() or task.result().cursor == cursor:
            del self._shared[cursor]
            return
        self._sizes[cursor] = task.result().size
        while len(self._sizes) > SHARED_BATCHES or sum(self._sizes.values()) > SHARED_BYTES:
            oldest = next(iter(self._sizes))
            del self._sizes[oldest], self._shared[oldest]

    async def _read(self, text: str) -> Batch:
        db, cursor = self._context.db, self.position(text)
        page = await self._context.log.read(cursor, limit=BATCH_RECORDS)
        producers: Mapping[str, str] = {}
        if page.records:
            await self._context.projector.catch_up()
            streams = {record.stream for record in page.records}
            producers = {row[0]: row[1] for row in await db.fetch(_PRODUCERS, streams)}
        items: list[Item] = []
        size = 0
        for record in await trail.counting(db, page.records):
            if size > BATCH_BYTES:
                return Batch(items, items[-1].cursor, True, size)
            cursor[record.partition] = record.offset + 1
            items.append(Item(record, self._text(cursor), producers.get(record.stream)))
            size += len(record.value)
        # Kafka also ends a page at a number of bytes.
        full = len(page.records) == BATCH_RECORDS or sum(len(record.value) for record in page.records) > BATCH_BYTES
        return Batch(items, self._text(page.cursor), full, size)

    async def follow(self, cursor: str, interest: Interest) -> AsyncIterator[tuple[bytes, str]]:
        """Server-Sent Events without end, a few at a time, with the cursor after them. It yields each second at least.

        While the reader takes its time, only a weak reference holds the batch.
        """
        while True:
            batch: Batch | None = await self.read(cursor)
            assert batch
            held, end, resting = weakref.ref(batch), batch.cursor, batch.is_latest
            for number in itertools.count():
                if (batch := held()) is None:
                    break
                frames, cursor = batch.write(number, interest)
                batch = None
                yield frames, cursor
                if cursor == end:
                    break
            if resting and cursor == end:
                await self._context.log.wait(self.position(cursor), LOOK_SECONDS)
                await asyncio.sleep(BEAT_SECONDS - time.monotonic() % BEAT_SECONDS)
            else:
                await asyncio.sleep(0)  # Shared batches come without waiting, and others need their turn.
