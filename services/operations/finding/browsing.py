"""Walk the holdings and the deliveries a page at a time. A page costs the same however long its list is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from events.codec import decode
from events.model import Event, Problem
from events.vocabulary import Step
from projections import objects
from projections.states import AipState, DeliveryState, FileState, State
from services.operations.identity import sight
from services.operations.identity.callers import Caller
from services.operations.paging import Page, page_of
from services.runtime.ledger import Ledger

PAGE = 50
_KEY = "category, left(name, 200), id"
_ONWARD = f"($2::text IS NULL OR ({_KEY}) > (SELECT {_KEY} FROM objects WHERE id = $2)) ORDER BY {_KEY} LIMIT $3"
_KEPT = "coalesce((SELECT status NOT IN ('disposing', 'disposed') FROM objects WHERE id = own.aip), true)"
_CHILDREN = f"SELECT state FROM objects own WHERE parent = $1 AND (category <> 'entity' OR {_KEPT}) AND {_ONWARD}"
_AIPS = f"SELECT state FROM objects WHERE delivery = $1 AND category = 'aip' AND {_ONWARD}"
_TOPS = f"""
    SELECT state FROM objects own WHERE parent IS NULL AND category = 'entity' AND (
        SELECT status = 'stored' AND ($1::text IS NULL OR state ->> 'producer' = $1)
        FROM objects WHERE id = own.delivery
    ) AND {_KEPT} AND {_ONWARD}
"""
_FIRST_CHILDREN = f"""
    SELECT state, above FROM unnest($1::text[]) above,
    LATERAL (SELECT state FROM objects WHERE parent = above ORDER BY {_KEY} LIMIT $2) below
"""
_DELIVERIES = """
    SELECT state FROM objects WHERE category = 'delivery' AND ($1::text IS NULL OR state ->> 'producer' = $1)
    AND ($2::text IS NULL OR (created, id) < (SELECT created, id FROM objects WHERE id = $2))
    AND ($4::text = '' OR status = $4) ORDER BY created DESC, id DESC LIMIT $3
"""
_WITH_PROBLEMS = """
    SELECT number, message FROM (
        SELECT number, message, sum(problems) OVER (ORDER BY number ROWS UNBOUNDED PRECEDING) - problems AS before
        FROM trail WHERE stream = $1 AND problems > 0 AND number >= $2 AND (outcome = 'failure') = $3
        ORDER BY number LIMIT $4
    ) listed WHERE before <= $5 ORDER BY number
"""
# Each of these events can hold thousands of names, and tells nothing that the next does not.
_LISTS = [Step.AIP_COMPOSITION, Step.FOLDER_LISTING, Step.FINDINGS]


class Mark(NamedTuple):
    """A place among a delivery's problems: those of failed events come first, and one event can have many."""

    failed: bool = True
    number: int = 0
    skip: int = 0


async def _page(
    ledger: Ledger, caller: Caller, query: str, first: object, after: str | None, *more: object
) -> Page[Any]:
    """Reads on until the page is full of what the caller sees, so that no cursor names a hidden object."""
    seen: list[State] = []
    while len(seen) <= PAGE:
        states = objects.decoded(await ledger.db.fetch(query, first, after, PAGE + 1, *more))
        seen += await sight.visible(ledger, caller, states)
        if len(states) <= PAGE:
            break
        after = states[-1].id
    return page_of(seen, PAGE, lambda state: state.id)


async def deliveries(ledger: Ledger, caller: Caller, status: str = "", after: str | None = None) -> Page[DeliveryState]:
    """Newest first."""
    return await _page(ledger, caller, _DELIVERIES, caller.confined_to, after, status)


async def tops(ledger: Ledger, caller: Caller, after: str | None = None) -> Page[State]:
    """The stored entities that have nothing above them."""
    return await _page(ledger, caller, _TOPS, caller.confined_to, after)


async def children(ledger: Ledger, caller: Caller, parent: str, after: str | None = None) -> Page[State]:
    return await _page(ledger, caller, _CHILDREN, parent, after)


async def first_children(ledger: Ledger, caller: Caller, parents: Sequence[str], each: int) -> dict[str, list[State]]:
    rows = await ledger.db.fetch(_FIRST_CHILDREN, list(parents), each) if parents else []
    states = objects.decoded(rows)
    seen = {state.id for state in await sight.visible(ledger, caller, states)}
    found: dict[str, list[State]] = {parent: [] for parent in parents}
    for row, state in zip(rows, states, strict=True):
        if state.id in seen:
            found[row[1]].append(state)
    return found


async def some_files(ledger: Ledger, caller: Caller, top: str) -> list[FileState]:
    """The first files below an object, nearest first: at most a page of each level is looked at."""
    files: list[FileState] = []
    parents = [top]
    while parents and len(files) < PAGE:
        below = await first_children(ledger, caller, parents, max(PAGE // len(parents), 1))
        level = [state for states in below.values() for state in states]
        files += [state for state in level if isinstance(state, FileState)]
        parents = [state.id for state in level if not isinstance(state, FileState)]
    return files


async def path_to(ledger: Ledger, caller: Caller, id: str) -> list[State]:
    """What stands above an object, from the top down."""
    above = await objects.load(ledger.db, await objects.ancestors(ledger.db, [id]))
    query = "SELECT id, parent FROM objects WHERE id = ANY($1)"
    parents = {row[0]: row[1] for row in await ledger.db.fetch(query, [id, *above])}
    line: list[State] = []
    while state := above.pop(parents.get(line[-1].id if line else id, ""), None):
        line.append(state)
    return await sight.visible(ledger, caller, line[::-1])


async def packages_of(ledger: Ledger, caller: Caller, delivery: str, after: str | None = None) -> Page[AipState]:
    return await _page(ledger, caller, _AIPS, delivery, after)


async def latest_events(ledger: Ledger, stream: str, limit: int) -> list[tuple[Event, State | None]]:
    """Newest first, each with its subject."""
    query = "SELECT message FROM trail WHERE stream = $1 AND step <> ALL($2) ORDER BY number DESC LIMIT $3"
    events = [decode(row[0]) for row in await ledger.db.fetch(query, stream, _LISTS, limit)]
    subjects = await objects.load(ledger.db, {event.subject.id for event in events if event.objects})
    return [(event, subjects.get(event.subject.id) if event.objects else None) for event in events]


async def problems(ledger: Ledger, stream: str, start: Mark) -> tuple[list[Problem], Mark | None]:
    """A page of what was found wrong, and where the next one starts."""
    found: list[Problem] = []
    for failed, first, skip in (start, Mark(False)) if start.failed else (start,):
        rows = await ledger.db.fetch(_WITH_PROBLEMS, stream, first, failed, PAGE + 2, PAGE + skip)
        for number, message in rows:
            offset = skip if number == first else 0
            listed, room = decode(message).problems[offset:], PAGE - len(found)
            found += listed[:room]
            if len(listed) > room:
                return found, Mark(failed, number, offset + room)
    return found, None
