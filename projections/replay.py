"""Read the log for a replay, in three lanes: one stretch is decoded, one goes into the trail, and one is folded.

So this process seldom has to wait for the database.
"""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import TypeVar

from events.codec import decode
from events.log import Cursor, EventLog, reached
from projections import trail
from projections.contract import Entry, Pool

T = TypeVar("T")
_Stretches = AsyncGenerator[tuple[list[T], Cursor], None]
# Many pages at once, so that an object's state is written once for several of its events.
STRETCH_EVENTS = 30_000
STRETCH_BYTES = 24 * 2**20
DECODED_AT_ONCE = 20


def stretches(pool: Pool, schema: str, log: EventLog, start: Cursor) -> _Stretches[Entry]:
    """The events that count, to the end of the log, each stretch with the cursor after it.

    The schema's trail runs ahead of what has been given, so a schema whose replay broke off must be dropped.
    """
    return _one_ahead(_admitted(pool, schema, _one_ahead(_decoded(log, start))))


async def _decoded(log: EventLog, cursor: Cursor) -> _Stretches[trail.Decoded]:
    end = await log.end()
    while not reached(cursor, end):
        found: list[trail.Decoded] = []
        size = 0
        while len(found) < STRETCH_EVENTS and size < STRETCH_BYTES and not reached(cursor, end):
            records, cursor = await log.read(cursor)
            size += sum(len(record.value) for record in records)
            for start in range(0, len(records), DECODED_AT_ONCE):
                found += trail.decoded(records[start : start + DECODED_AT_ONCE], decode)
                await asyncio.sleep(0)
        yield found, cursor


async def _admitted(pool: Pool, schema: str, source: _Stretches[trail.Decoded]) -> _Stretches[Entry]:
    async with aclosing(source):
        async for records, cursor in source:
            async with pool.acquire() as db, db.transaction():
                await db.execute(f"SET LOCAL search_path = {schema}")
                entries = await trail.admit(db, records)
            yield entries, cursor


async def _one_ahead(source: AsyncGenerator[T, None]) -> AsyncGenerator[T, None]:
    """The next item is made while this one is in use."""
    async with aclosing(source):
        ahead = asyncio.ensure_future(anext(source, None))
        try:
            while (item := await ahead) is not None:
                ahead = asyncio.ensure_future(anext(source, None))
                yield item
        finally:
            ahead.cancel()
            await asyncio.gather(ahead, return_exceptions=True)
