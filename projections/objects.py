"""Object state: one row for each delivery, AIP, entity, representation and file."""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

import msgspec

from events.errors import NotFound
from events.model import Event, Link
from events.vocabulary import Step
from projections.contract import Connection, Database, Entry, columns
from projections.states import AnyState, DeliveryState, FileState, State, fold, touched

S = TypeVar("S", bound=State)
RECENT_BYTES = 32 * 2**20
# The database copies a statement's arrays several times, and past a few MB it does so on disk.
LOADED_AT_ONCE, SAVED_AT_ONCE = 2000, 100
_DECODER = msgspec.json.Decoder(AnyState)
_SAVE = """
    INSERT INTO objects SELECT * FROM unnest(
        $1::text[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::bigint[],
        $9::boolean[], $10::timestamptz[], $11::jsonb[]
    )
    ON CONFLICT (id) DO UPDATE SET parent = excluded.parent, aip = excluded.aip, name = excluded.name,
        status = excluded.status, size = excluded.size, busy = excluded.busy, state = excluded.state
"""


class Recent:
    """The states that one projector wrote last. The next steps read them moments later, and need not ask the database.

    They are kept as JSON, so that each reader gets objects of its own.
    """

    def __init__(self) -> None:
        self._states: OrderedDict[str, str] = OrderedDict()
        self._size = 0

    def keep(self, written: Mapping[str, str]) -> None:
        for id, state in written.items():
            self._size += len(state) - len(self._states.pop(id, ""))
            self._states[id] = state
        while self._size > RECENT_BYTES:
            self._size -= len(self._states.popitem(last=False)[1])

    def forget(self) -> None:
        self._states.clear()
        self._size = 0

    async def load(self, db: Database, ids: Collection[str]) -> dict[str, State]:
        known = {id: _DECODER.decode(self._states[id]) for id in ids if id in self._states}
        rest = [id for id in ids if id not in known]
        return known | await load(db, rest) if rest else known


async def apply(db: Connection, entries: Sequence[Entry], recent: Recent) -> dict[str, str]:
    """Fold the events in. Gives what `recent` is to keep once the transaction has committed."""
    changes: defaultdict[str, list[tuple[Link, Event]]] = defaultdict(list)
    for entry in entries:
        for link in touched(entry.event):
            changes[link.id].append((link, entry.event))
    ids, written = list(changes), dict[str, str]()
    for start in range(0, len(ids), LOADED_AT_ONCE):
        part = ids[start : start + LOADED_AT_ONCE]
        states = await recent.load(db, part)
        # The next rows are folded while the database stores those before.
        await db.executemany(_SAVE, _saving((_folded(states.get(id), changes[id]) for id in part), written))
    return written


def _folded(state: State | None, changes: Sequence[tuple[Link, Event]]) -> State:
    for link, event in changes:
        state = fold(state, link, event)
    assert state is not None
    return state


def _saving(states: Iterator[State], written: dict[str, str]) -> Iterator[Sequence[object]]:
    while some := list(islice(states, SAVED_AT_ONCE)):
        texts = {state.id: msgspec.json.encode(state).decode() for state in some}
        written |= texts
        yield *columns([_row(state) for state in some]), list(texts.values())


def _row(state: State) -> tuple[object, ...]:
    place = (state.id, state.category, state.delivery, parent_of(state), getattr(state, "aip", None), state.name)
    status, size = getattr(state, "status", None), _first(state, "size", "bytes")
    return *place, status, size, bool(state.due), state.created


def parent_of(state: State) -> object:
    return None if state.category == "aip" else _first(state, "parent", "representation", "entity")


def _first(state: State, *names: str) -> object:
    for name in names:
        if (value := getattr(state, name, None)) is not None:
            return value
    return None


def decoded(rows: Iterable[Any]) -> list[Any]:
    """The states in rows that start with the `state` column."""
    return [_DECODER.decode(row[0]) for row in rows]


async def load(db: Database, ids: Collection[str]) -> dict[str, State]:
    rows = await db.fetch("SELECT state FROM objects WHERE id = ANY($1)", list(ids))
    return {state.id: state for state in decoded(rows)}


async def load_as(db: Database, kind: type[S], ids: Collection[str]) -> dict[str, S]:
    return {id: state for id, state in (await load(db, ids)).items() if isinstance(state, kind)}


async def get(db: Database, kind: type[S], id: str) -> S:
    state = (await load(db, [id])).get(id)
    if not isinstance(state, kind):
        noun = getattr(kind, "category", "object")
        raise NotFound(f"The ledger has no {noun} {id}. `kroniek list` shows what it holds.")
    return state


async def of_delivery(db: Database, kind: type[S], delivery: str) -> list[S]:
    query = "SELECT state FROM objects WHERE delivery = $1 AND category = $2 ORDER BY name, id"
    return decoded(await db.fetch(query, delivery, kind.category))


async def ids_of_delivery(db: Database, kind: type[State], delivery: str) -> list[str]:
    query = "SELECT id FROM objects WHERE delivery = $1 AND category = $2 ORDER BY name, id"
    return [row[0] for row in await db.fetch(query, delivery, kind.category)]


async def received_sizes(db: Database, delivery: str) -> dict[str, int]:
    """The path and size of each file that came with a delivery."""
    query = """
        SELECT name, size FROM objects WHERE delivery = $1 AND category = 'file' AND NOT state ? 'source' ORDER BY name
    """
    return {row[0]: row[1] for row in await db.fetch(query, delivery)}


async def every(db: Database, kind: type[S]) -> list[S]:
    """All deliveries or all AIPs, oldest first."""
    query = "SELECT state FROM objects WHERE category = $1 AND category IN ('delivery', 'aip') ORDER BY created, id"
    return decoded(await db.fetch(query, kind.category))


async def children(db: Database, parent: str) -> list[State]:
    return decoded(await db.fetch("SELECT state FROM objects WHERE parent = $1 ORDER BY category, name, id", parent))


async def descendants(db: Database, id: str) -> list[str]:
    """The ids of all entities, representations and files below an object."""
    query = """
        WITH RECURSIVE below AS (
            SELECT id FROM objects WHERE parent = $1
            UNION SELECT child.id FROM objects child JOIN below ON child.parent = below.id
        ) SELECT id FROM below
    """
    return [row[0] for row in await db.fetch(query, id)]


async def ancestors(db: Database, ids: Collection[str]) -> list[str]:
    """The ids of all that stands above these objects."""
    query = """
        WITH RECURSIVE above AS (
            SELECT parent FROM objects WHERE id = ANY($1)
            UNION SELECT objects.parent FROM objects JOIN above ON objects.id = above.parent
        ) SELECT parent FROM above WHERE parent IS NOT NULL
    """
    return [row[0] for row in await db.fetch(query, list(ids))]


async def files_are_busy(db: Database, delivery: str) -> bool:
    query = "SELECT EXISTS (SELECT FROM objects WHERE delivery = $1 AND busy AND category = $2)"
    return bool(await db.fetchval(query, delivery, FileState.category))


async def delivery_awaiting(db: Database, delivery: str, step: Step) -> tuple[DeliveryState, str] | None:
    """The delivery, and the id of the event that the step is to answer, if that step is due."""
    state = (await load_as(db, DeliveryState, [delivery])).get(delivery)
    return next(((state, due.cause) for due in state.due if due.step == step), None) if state else None
