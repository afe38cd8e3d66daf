"""An object's life: the events that tell it, and its state at any moment."""

from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from datetime import datetime

from events.codec import decode
from events.vocabulary import Step
from projections import aips, objects, trail
from projections.contract import Entry, Pool
from projections.states import AipState, DeliveryState, FileState, State, fold, touched

# Lists that tell of a package's other contents. They are no part of the life of a file or of one AIP among several.
_LISTS = [Step.AIP_COMPOSITION, Step.FOLDER_LISTING, Step.FINDINGS]
_LIFE = f"""
    SELECT number, message FROM trail WHERE (stream, number) IN (
        SELECT stream, number FROM mentions WHERE object = ANY($1)
        UNION SELECT stream, number FROM trail WHERE stream = $2
        UNION SELECT stream, mentions.number FROM mentions
            JOIN unnest($3::text[], $4::bigint[]) AS around(object, since) USING (object)
            JOIN trail USING (stream, number)
            WHERE (mentions.number > since OR stream <> $6) AND step <> ALL($5)
    ) {trail.IN_ORDER}
"""
# An entity changes its parent only to move under one that an earlier delivery brought.
_MOVED = """
    SELECT child.id FROM objects child JOIN objects above ON above.id = child.parent
    WHERE child.delivery = $1 AND child.category = 'entity' AND above.delivery <> $1
"""
_PUT_IN = """
    SELECT aip, aip_files.number, message FROM aip_files JOIN trail ON stream = $2 AND trail.number = aip_files.number
    WHERE file = $1
"""


@dataclass(frozen=True)
class Moment:
    """A point in history: a time, or within one stream the number of an event."""

    time: datetime
    stream: str | None = None
    number: int = 0

    @classmethod
    def after(cls, entry: Entry) -> "Moment":
        return cls(entry.event.time, entry.event.stream, entry.number)

    def includes(self, entry: Entry) -> bool:
        return entry.number <= self.number if entry.event.stream == self.stream else entry.event.time <= self.time


@dataclass(frozen=True)
class Scope:
    """The events of a life: those that name `objects`, those of `stream`, and those about the packages `around` it."""

    delivery: str
    objects: Collection[str]
    stream: str | None = None
    around: Collection[tuple[str, int]] = ()


async def scope_of(pool: Pool, state: State) -> Scope:
    """An object and its parts. What happened to a file's AIP since the file was put in it happened to the file too."""
    if isinstance(state, DeliveryState):
        return Scope(state.id, [state.id], state.id)
    if isinstance(state, AipState):
        files = await aips.file_ids(pool, state)
        own = [row[0] for row in await pool.fetch("SELECT id FROM objects WHERE aip = $1", state.id)]
        above = await objects.ancestors(pool, [state.entity])
        return Scope(state.delivery, {state.id, *files, *own, *above}, around=[(state.delivery, 0)])
    ids = [state.id] if isinstance(state, FileState) else [state.id, *await objects.descendants(pool, state.id)]
    rows = await pool.fetch("SELECT aip, min(number) FROM aip_files WHERE file = ANY($1) GROUP BY aip", ids)
    return Scope(state.delivery, ids, around=[(row[0], row[1]) for row in rows])


def messages(pool: Pool, scope: Scope) -> AsyncIterator[tuple[int, bytes]]:
    packages, since = [package for package, _ in scope.around], [number for _, number in scope.around]
    return trail.rows(pool, _LIFE, list(scope.objects), scope.stream, packages, since, _LISTS, scope.delivery)


async def entries(pool: Pool, scope: Scope) -> AsyncIterator[Entry]:
    async for number, message in messages(pool, scope):
        yield Entry(decode(message), number, message)


async def states_at(pool: Pool, delivery: str, ids: Collection[str], moment: Moment | None) -> dict[str, State]:
    """These objects of a delivery as they stood. Those that did not exist yet are left out."""
    if moment is None:
        return await objects.load(pool, ids)
    wanted = set(ids)
    states: dict[str, State] = {}
    async for entry in entries(pool, Scope(delivery, wanted, delivery if delivery in wanted else None)):
        if moment.includes(entry):
            for link in touched(entry.event):
                if link.id in wanted:
                    states[link.id] = fold(states.get(link.id), link, entry.event)
    return states


async def possible_children(pool: Pool, state: State, moment: Moment | None) -> list[str]:
    """The objects that may have stood directly below this one at that moment. Their states then tell which did."""
    rows = await pool.fetch("SELECT id FROM objects WHERE parent = $1", state.id)
    return [row[0] for row in [*rows, *(await pool.fetch(_MOVED, state.delivery) if moment else ())]]


async def holders_at(pool: Pool, file: FileState, moment: Moment | None) -> list[str]:
    """The AIPs that the file had been put in."""
    if moment is None:
        return (await aips.holding(pool, [file.id])).get(file.id, [])
    rows = await pool.fetch(_PUT_IN, file.id, file.delivery)
    return [aip for aip, number, message in rows if moment.includes(Entry(decode(message), number, message))]
