"""Search the holdings, and page through deliveries, AIPs and the parts of an object, within what a caller sees."""

from datetime import datetime
from typing import Literal, NamedTuple

from msgspec import Struct

from projections import objects
from projections.search import words_of
from projections.states import AipState, FileState, State
from services.operations.identity import sight
from services.operations.identity.callers import Caller, May
from services.operations.paging import USUAL_LIMIT, Page, page_of
from services.runtime.ledger import Ledger

MOST_QUERY_WORDS = 20
MOST_FACET_VALUES = 20
_SIFTED_AT_ONCE = 1000
# What a search can be narrowed by. `o` is the object and `d` its delivery.
FACETS = {
    "category": "o.category",
    "level": "o.state ->> 'level'",
    "puid": "o.state #>> '{format,puid}'",
    "kind": "o.state #>> '{characteristics,kind}'",
    "producer": "d.state ->> 'producer'",
}
_FROM = "objects o JOIN objects d ON d.id = o.delivery"
_HELD = """
    o.category IN ('entity', 'file') AND d.status = 'stored'
    AND NOT EXISTS (SELECT FROM objects aip WHERE aip.id = o.aip AND aip.status <> 'stored')
"""


class Query(Struct, frozen=True):
    """Every word in `text` must start a word of an entity's description, or of a file's path."""

    text: str = ""
    category: Literal["entity", "file"] | None = None
    level: str | None = None
    puid: str | None = None
    kind: str | None = None
    producer: str | None = None
    delivery: str | None = None


class Hit(Struct, omit_defaults=True):
    """An object in a list."""

    id: str
    category: str
    name: str
    delivery: str
    created: datetime
    aip: str | None = None
    level: str | None = None
    identifier: str | None = None
    producer: str | None = None
    status: str | None = None
    role: str | None = None
    puid: str | None = None
    size: int | None = None


class FacetValue(NamedTuple):
    value: str
    objects: int


def hit_of(state: State) -> Hit:
    named = ("aip", "level", "identifier", "producer", "status", "role", "puid")
    size = state.size if isinstance(state, FileState) else getattr(state, "bytes", None)
    if isinstance(state, AipState) and state.versions:
        size = state.versions[-1].bytes
    facts = {name: getattr(state, name, None) or None for name in named}
    return Hit(state.id, state.category, state.name, state.delivery, state.created, size=size, **facts)


class _Conditions:
    """SQL in which all that the caller gave is a parameter."""

    def __init__(self, caller: Caller, fixed: str) -> None:
        self.tests, self.arguments = [fixed], list[object]()
        self.add(f"{FACETS['producer']} = $", caller.confined_to)

    def add(self, test: str, value: object) -> "_Conditions":
        if value is not None:
            self.arguments.append(value)
            self.tests.append(test.replace("$", f"${len(self.arguments)}"))
        return self

    def __str__(self) -> str:
        return " AND ".join(self.tests)


def _matching(caller: Caller, query: Query) -> _Conditions:
    conditions = _Conditions(caller, _HELD).add("o.delivery = $", query.delivery)
    for name, expression in FACETS.items():
        conditions.add(f"{expression} = $", getattr(query, name))
    if query.text.strip():
        wanted = " & ".join(f"'{word}':*" for word in words_of(query.text)[:MOST_QUERY_WORDS])
        conditions.add("o.id IN (SELECT id FROM search_words WHERE words @@ $::text::tsquery)", wanted)
    return conditions


async def _page(
    ledger: Ledger, caller: Caller, where: _Conditions, cursor: str | None, limit: int, *, newest_first: bool = False
) -> Page[Hit]:
    """The cursor is the id of the last object. Rights are not judged in SQL, so a consumer's page is sifted."""
    key, way, beyond = ("created", "DESC", "<") if newest_first else ("name", "ASC", ">")
    after, size = len(where.arguments) + 1, limit + 1 if caller.may(May.READ) else max(limit + 1, _SIFTED_AT_ONCE)
    query = f"""
        SELECT o.state FROM {_FROM} WHERE {where}
        AND (${after}::text IS NULL OR (o.{key}, o.id) {beyond} (SELECT {key}, id FROM objects WHERE id = ${after}))
        ORDER BY o.{key} {way}, o.id {way} LIMIT {size}
    """
    found: list[State] = []
    while len(found) <= limit:
        states = objects.decoded(await ledger.db.fetch(query, *where.arguments, cursor))
        found += await sight.visible(ledger, caller, states)
        if len(states) < size:
            break
        cursor = states[-1].id
    return page_of([hit_of(state) for state in found[: limit + 1]], limit, lambda hit: hit.id)


async def search(
    ledger: Ledger, caller: Caller, query: Query, cursor: str | None = None, limit: int = USUAL_LIMIT
) -> Page[Hit]:
    """Stored entities and files, by name."""
    return await _page(ledger, caller, _matching(caller, query), cursor, limit)


async def facets(ledger: Ledger, caller: Caller, query: Query) -> dict[str, list[FacetValue]]:
    """The commonest values among the matches. A consumer gets none: a count would tell of closed records."""
    if not caller.may(May.READ):
        return {}
    where, found = _matching(caller, query), {name: list[FacetValue]() for name in FACETS}
    pairs = ", ".join(f"('{name}', {expression})" for name, expression in FACETS.items())
    counts = f"""
        SELECT facet, value, count(*) FROM {_FROM}, LATERAL (VALUES {pairs}) AS one(facet, value)
        WHERE {where} AND value <> '' GROUP BY 1, 2 ORDER BY 3 DESC, 2
    """
    for name, value, count in await ledger.db.fetch(counts, *where.arguments):
        found[name].append(FacetValue(value, count))
    return {name: values[:MOST_FACET_VALUES] for name, values in found.items()}


async def packages(
    ledger: Ledger,
    caller: Caller,
    category: Literal["delivery", "aip"],
    status: str | None = None,
    cursor: str | None = None,
    limit: int = USUAL_LIMIT,
) -> Page[Hit]:
    """Newest first."""
    where = _Conditions(caller, "o.category IN ('delivery', 'aip')").add("o.category = $", category)
    return await _page(ledger, caller, where.add("o.status = $", status), cursor, limit, newest_first=True)


async def children(
    ledger: Ledger, caller: Caller, parent: State, cursor: str | None = None, limit: int = USUAL_LIMIT
) -> Page[Hit]:
    """What stands directly below an object: a delivery's AIPs, an AIP's entity, and so on down to the files."""
    where = _Conditions(caller, "true")
    if isinstance(parent, AipState):
        where.add("o.id = $", parent.entity)
    else:
        where.add(
            "o.delivery = $ AND o.category = 'aip'" if parent.id == parent.delivery else "o.parent = $", parent.id
        )
    return await _page(ledger, caller, where, cursor, limit)
