"""Read the events of an object, or of the whole log."""

import asyncio
from collections.abc import AsyncIterator

from events.codec import decode
from events.log import Cursor, pages, reached
from events.model import Event
from projections import history, objects, trail
from projections.states import State
from services.runtime.ledger import Ledger

FOLLOW_SECONDS = 5
REST_SECONDS = 0.5


async def of_log(ledger: Ledger, cursor: Cursor, *, follow: bool = False) -> AsyncIterator[Event]:
    """Every event from the cursor on, once, in order within each stream."""
    while True:
        async for page in pages(ledger.log, cursor):
            await ledger.projector.catch_up()
            for record in await trail.counting(ledger.db, page.records):
                yield decode(record.value)
            cursor = page.cursor
        if not follow:
            return
        await ledger.log.wait(cursor, FOLLOW_SECONDS)


async def of_object(ledger: Ledger, state: State, *, follow: bool = False) -> AsyncIterator[Event]:
    """The life of an object and its parts."""
    told: dict[str, int] = {}
    while True:
        await ledger.projector.catch_up()
        cursor = ledger.projector.cursor
        state = await objects.get(ledger.db, State, state.id)
        async for event, number, _ in history.entries(ledger.db, await history.scope_of(ledger.db, state)):
            if number > told.get(event.stream, 0):
                told[event.stream] = number
                yield event
        if not follow:
            return
        while reached(cursor, await ledger.log.end()):
            await ledger.log.wait(cursor, FOLLOW_SECONDS)
        await asyncio.sleep(REST_SECONDS)
