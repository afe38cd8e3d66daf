"""An object as `show` presents it, now or as it stood."""

from collections.abc import Collection
from typing import Any, TypeVar

import msgspec

from events.errors import NotFound
from events.ids import bitstream_id
from projections import aips, history, objects, trail
from projections.history import Moment
from projections.states import AipState, DeliveryState, FileState, State
from services.runtime.ledger import Ledger

S = TypeVar("S", bound=State)
View = dict[str, Any]
# These serve the fold alone. What is shown once can never be taken back.
INTERNAL_FIELDS = frozenset({"again", "failing"})


def fields(state: State) -> View:
    """Also those that stand at their default."""
    shown = (name for name in state.__struct_fields__ if name not in INTERNAL_FIELDS)
    view = {name: msgspec.to_builtins(getattr(state, name)) for name in shown}
    view["due"] = [due.step for due in state.due]
    return {"id": state.id, "category": state.category, "name": state.name, **view}


def file_line(file: FileState) -> View:
    named = {name: getattr(file, name) for name in ("id", "path", "role", "size", "puid", "digests", "source")}
    return named | {"format": file.format.name if file.format else None}


def _line(state: State) -> View:
    if isinstance(state, FileState):
        return {"category": state.category, "name": state.name, **file_line(state)}
    return {"id": state.id, "category": state.category, "name": state.name}


async def as_it_stood(ledger: Ledger, state: S, moment: Moment | None) -> S:
    if moment is None:
        return state
    then = (await history.states_at(ledger.db, state.delivery, [state.id], moment)).get(state.id)
    if not isinstance(then, type(state)):
        raise NotFound(f"{state.name} did not exist yet. Its first event is of {state.created.isoformat()}.")
    return then


async def view(ledger: Ledger, now: State, moment: Moment | None = None) -> View:
    state = await as_it_stood(ledger, now, moment)

    async def then(ids: Collection[str]) -> list[State]:
        found = await history.states_at(ledger.db, state.delivery, ids, moment)
        return sorted(found.values(), key=lambda one: (one.name, one.id))

    shown = fields(state)
    if isinstance(state, DeliveryState):
        shown["aips"] = [aip.id for aip in await then(await objects.ids_of_delivery(ledger.db, AipState, state.id))]
        problems = await trail.problems(ledger.db, state.id, moment.includes if moment else None)
        shown["problems"] = msgspec.to_builtins(problems)
    elif isinstance(state, AipState):
        ids = await aips.file_ids(ledger.db, state, state.version) if state.version else []
        shown["files"] = [file_line(file) for file in await then(ids) if isinstance(file, FileState)]
    elif isinstance(state, FileState):
        streams = state.characteristics.streams if state.characteristics else ()
        holders = await then(await history.holders_at(ledger.db, state, moment))
        shown["puid"] = state.puid
        shown["aips"] = [aip.id for aip in holders]
        shown["bitstreams"] = [
            {"id": bitstream_id(state.id, index), **msgspec.to_builtins(stream)} for index, stream in enumerate(streams)
        ]
    else:
        children = await then(await history.possible_children(ledger.db, state, moment))
        shown["children"] = [_line(child) for child in children if objects.parent_of(child) == state.id]
    return shown
