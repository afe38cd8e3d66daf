"""An object's events, and the story of its life, a page at a time. A cursor counts the events that went before."""

from contextlib import aclosing
from typing import Any, cast

from events.codec import decode, to_json
from projections import history
from projections.states import State
from services.operations.lifecycle import replay
from services.operations.lifecycle.trail import Filter
from services.operations.paging import Page, position
from services.runtime.ledger import Ledger


async def events(ledger: Ledger, state: State, wanted: Filter, cursor: str | None, limit: int) -> Page[dict[str, Any]]:
    start, passed, found = position(cursor), 0, list[dict[str, Any]]()
    async with aclosing(cast(Any, history.messages(ledger.db, await history.scope_of(ledger.db, state)))) as messages:
        async for _, message in messages:
            if passed >= start and wanted.passes(event := decode(message)):
                if len(found) == limit:
                    return Page(found, str(passed))
                found.append(to_json(event))
            passed += 1
    return Page(found)


async def story(ledger: Ledger, state: State, cursor: str | None, limit: int) -> Page[dict[str, Any]]:
    start, passed, told = position(cursor), 0, list[dict[str, Any]]()
    scope = await history.scope_of(ledger.db, state)
    narrator = replay.Narrator(ledger.db, scope)
    async with aclosing(cast(Any, history.entries(ledger.db, scope))) as entries:
        async for entry in entries:
            if len(told) == limit:
                return Page(told, str(passed))
            if passed < start:
                narrator.recall(entry.event)
            else:
                told.append(replay.to_json(await narrator.tell(entry.event)))
            passed += 1
    return Page(told)
