"""The log as subscribers see it: each event once, with the cursor that goes on after it.

Readers at the same cursor share one batch, so a hundred of them read and decode the log once. Nothing is kept for a
reader: one that falls behind reads from the log again.
"""

import asyncio
import hashlib
import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from msgspec import Struct

from events.codec import decode, to_json
from events.errors import WrongUsage
from events.log import Cursor, Record
from events.model import Event
from events.vocabulary import Outcome, Step
from projections import trail
from services.workflow.context import Context

BATCH_RECORDS = 500
SHARED_BYTES = 4 * 2**20
SHARED_BATCHES = 200
# Readers that have caught up all look again on this beat, so that they stay together.
BEAT_SECONDS = 0.25
_CURSOR = re.compile(r"([0-9a-f]{8})((?:\.\d{1,9}-\d{1,18})*)", re.ASCII)
_PRODUCERS = "SELECT id, state ->> 'producer' FROM objects WHERE id = ANY($1) AND category = 'delivery'"


class Item:
    """`cursor` goes on after this event."""

    def __init__(self, record: Record, cursor: str, producer: str | None) -> None:
        self.record, self.cursor, self.producer = record, cursor, producer

    @cached_property
    def event(self) -> Event:
        return decode(self.record.value)

    @cached_property
    def json(self) -> bytes:
        """As `kroniek events --json` prints it: ASCII, on one line."""
        return json.dumps(to_json(self.event)).encode()

    @cached_property
    def frame(self) -> bytes:
        """As a Server-Sent Event."""
        return b"id: %s\ndata: %s\n\n" % (self.cursor.encode(), self.json)


class Interest(Struct, frozen=True, forbid_unknown_fields=True):
    """What a subscriber wants. An event must fit each list that is not empty; `objects` are those that it names."""

    steps: tuple[Step, ...] = ()
    outcomes: tuple[Outcome, ...] = ()
    objects: tuple[str, ...] = ()
    deliveries: tuple[str, ...] = ()
    producer: str | None = None

    def admits(self, item: Item) -> bool:
        return (
            (self.producer is None or item.producer == self.producer)
            and (not self.steps or item.record.step in self.steps)
            and (not self.deliveries or item.record.stream in self.deliveries)
            and (not self.outcomes or item.event.outcome in self.outcomes)
            and (not self.objects or any(link.id in self.objects for link in item.event.objects))
        )


@dataclass
class Batch:
    """`cursor` goes on after all of it. A `full` batch may have more behind it."""

    items: list[Item]
    cursor: str
    full: bool
    size: int

    def matching(self, interest: Interest) -> list[Item]:
        return self.items if interest == Interest() else list(filter(interest.admits, self.items))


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
        cursor = self._cursor(str(text))
        if any(offset > end.get(partition, -1) for partition, offset in cursor.items()):
            raise WrongUsage(f"The cursor {text} lies past the end of the log. Start again from `start`.")
        return self._text(cursor)

    def _text(self, cursor: Cursor) -> str:
        return self._log + "".join(f".{partition}-{offset}" for partition, offset in sorted(cursor.items()) if offset)

    def _cursor(self, text: str) -> dict[int, int]:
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
        db, cursor = self._context.db, self._cursor(text)
        page = await self._context.log.read(cursor, limit=BATCH_RECORDS)
        producers: Mapping[str, str] = {}
        if page.records:
            await self._context.projector.catch_up()
            streams = {record.stream for record in page.records}
            producers = {row[0]: row[1] for row in await db.fetch(_PRODUCERS, streams)}
        items = []
        for record in await trail.counting(db, page.records):
            cursor[record.partition] = record.offset + 1
            items.append(Item(record, self._text(cursor), producers.get(record.stream)))
        size = sum(len(record.value) for record in page.records)
        return Batch(items, self._text(page.cursor), len(page.records) == BATCH_RECORDS, size)

    async def rest(self, cursor: str, seconds: float) -> None:
        """Until there may be something past the cursor, or the time is up."""
        await self._context.log.wait(self._cursor(cursor), seconds)
        await asyncio.sleep(BEAT_SECONDS - time.monotonic() % BEAT_SECONDS)
