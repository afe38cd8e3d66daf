"""Write the log on to the storage locations, so that any one of them can bring the ledger back.

The newest segment says how far the log has been written, so nothing about it is kept in the database. When in doubt
the log is written again from its start: a repeated event does no harm, and a missing one does.
"""

import asyncio
import hashlib
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import msgspec

from events import codec
from events.errors import EnvironmentFault
from events.log import Cursor, EventLog, pages, reached
from services.storage import log_files, segments
from services.storage.location import Location
from services.storage.locations import require_root
from services.workflow.context import Context
from services.workflow.turns import turn

TURN = "preserved-log"
SEGMENT_BYTES = 16 << 20
_FRAME_SIZE = 5


class Mark(msgspec.Struct, frozen=True):
    """A place in a log, with a digest of the message before it. A log put back from a backup fails that test."""

    cursor: dict[int, int]
    fingerprint: str


class Progress(msgspec.Struct):
    """How far each log has been written, by its identity. Segments before `first` were superseded by a rewrite."""

    first: int = 1
    marks: dict[str, Mark] = {}


def progress_of(location: Location) -> Progress:
    return msgspec.json.decode(log_files.newest_cursor(location) or "{}", type=Progress)


async def _fingerprint(log: EventLog, cursor: Cursor) -> str:
    end = await log.end()
    if not any(cursor.values()) or not reached(end, cursor):
        return ""
    partition, offset = max(cursor.items(), key=lambda item: (item[1], item[0]))
    place: Cursor = {**end, partition: offset - 1}
    while place[partition] < offset:
        records, place = await log.read(place, limit=1)
        if records and records[0].partition == partition:
            return hashlib.sha256(records[0].value).hexdigest()[:32]
    return ""


class _Run(NamedTuple):
    """Events of one schema that follow each other, and the cursor up to which the log is then all written."""

    schema_id: int
    bodies: list[bytes]
    cursor: Cursor


async def _runs(log: EventLog, cursor: Cursor) -> AsyncIterator[_Run]:
    schema_id, size = codec.newest_schema_id(), 0
    bodies: list[bytes] = []
    place = dict(cursor)
    async for page in pages(log, cursor):
        for record in page.records:
            # What an outsider put on the topic has no schema to be kept under, and no reader counts it.
            if len(record.value) > _FRAME_SIZE and record.value[0] == 0:
                own_schema = int.from_bytes(record.value[1:_FRAME_SIZE])
                if bodies and (own_schema != schema_id or size >= SEGMENT_BYTES):
                    yield _Run(schema_id, bodies, dict(place))
                    bodies, size = [], 0
                schema_id = own_schema
                bodies.append(record.value[_FRAME_SIZE:])
                size += len(record.value)
            place[record.partition] = record.offset + 1
        place = dict(page.cursor)
    if bodies:
        yield _Run(schema_id, bodies, place)


def framed(segment: segments.Segment) -> list[bytes]:
    """A segment's events as they stood in the log."""
    frame = b"\0" + segment.schema_id.to_bytes(_FRAME_SIZE - 1)
    return [frame + body for body in segment.bodies]


class Writer:
    """Adds segments to all locations that answer. One that fails drops out, and catches up another time."""

    def __init__(self, context: Context) -> None:
        self._home = context.settings.home
        self.live = list(context.locations)
        self.faults: list[str] = []
        self.progress = Progress()
        self.last = 0

    def on_each(self, work: Callable[[Location], object]) -> None:
        for location in list(self.live):
            try:
                work(location)
            except (OSError, EnvironmentFault) as fault:
                self.live.remove(location)
                own = isinstance(fault, OSError)
                self.faults.append(f"Location {location.name} failed: {fault}." if own else str(fault))
        if not self.live:
            raise EnvironmentFault("\n".join(self.faults))

    def survey(self) -> None:
        last: dict[Location, int] = {}

        def look(location: Location) -> None:
            require_root(self._home, location)
            last[location] = log_files.last_number(location)

        self.on_each(look)
        newest = max(self.live, key=last.__getitem__)
        self.last, self.progress = last[newest], progress_of(newest)
        self.on_each(lambda one: log_files.catch_up(one, self.live) if last[one] < self.last else None)

    async def position(self, log: EventLog) -> Cursor:
        mark = self.progress.marks.get(log.identity)
        return mark.cursor if mark and mark.fingerprint == await _fingerprint(log, mark.cursor) else {}

    async def write_on(self, log: EventLog, cursor: Cursor) -> None:
        async for run in _runs(log, cursor):
            await self._add(log, run)

    async def mark(self, log: EventLog, cursor: Cursor) -> None:
        """Note, in a segment without events, that all before the cursor is written already."""
        await self._add(log, _Run(codec.newest_schema_id(), [], cursor))

    async def _add(self, log: EventLog, run: _Run) -> None:
        self.progress.marks[log.identity] = Mark(dict(run.cursor), await _fingerprint(log, run.cursor))
        await asyncio.to_thread(self._put, run)

    def _put(self, run: _Run) -> None:
        # An unknown schema id is kept too: the bytes come back the same, whatever a plain Avro reader makes of them.
        path = codec.schema_files().get(run.schema_id)
        schema = json.loads(path.read_text()) if path else "null"
        content = segments.pack(run.schema_id, schema, run.bodies, msgspec.json.encode(self.progress).decode())
        self.last += 1
        self.on_each(lambda location: log_files.put(location, segments.key_for(self.last, content), content))


@asynccontextmanager
async def writing(context: Context) -> AsyncIterator[Writer]:
    """Raises at its end if a location was left out."""
    async with turn(context, TURN):
        writer = Writer(context)
        await asyncio.to_thread(writer.survey)
        yield writer
    if writer.faults:
        raise EnvironmentFault("\n".join(writer.faults))


async def preserve(context: Context) -> None:
    """Return once all that is in the log now is on every location."""
    if any((await context.log.end()).values()):
        async with writing(context) as writer:
            await writer.write_on(context.log, await writer.position(context.log))


async def preserve_where_possible(context: Context) -> list[Location]:
    """The locations that now hold all that is in the log."""
    done: list[Location] = []
    with suppress(EnvironmentFault):
        async with writing(context) as writer:
            await writer.write_on(context.log, await writer.position(context.log))
            done = writer.live
    return done
