"""Count the holdings by format, kind, level and producer, without reading every object each time.

A delivery's objects are counted when they are first asked for, and again once it has a new version or a disposal.
"""

from collections import Counter
from typing import NamedTuple

from services.operations.finding.search import FACETS, MOST_FACET_VALUES, FacetValue, Query
from services.operations.identity.callers import Caller, May
from services.runtime.ledger import Ledger

_STAMP = "concat(d.state #> '{steps,ingestion}', d.state #> '{steps,disposal-decision}')"
_STORED = "d.category = 'delivery' AND d.status = 'stored' AND ($1::text IS NULL OR d.state ->> 'producer' = $1)"
_COUNT = f"""
    INSERT INTO runtime.census SELECT d.id, {_STAMP}, (
        SELECT coalesce(jsonb_agg(one), '[]') FROM (
            SELECT {", ".join(f"{expression} AS {name}" for name, expression in FACETS.items())},
                   min(concat_ws(' ', o.state #>> '{{format,name}}', o.state #>> '{{format,version}}')) AS format,
                   count(*) AS objects, coalesce(sum(o.size), 0) AS bytes
            FROM objects o WHERE o.delivery = d.id AND o.category IN ('entity', 'file')
            AND (o.aip IS NULL OR o.aip IN (
                SELECT id FROM objects WHERE delivery = d.id AND category = 'aip' AND status = 'stored'
            ))
            GROUP BY {", ".join(str(number) for number in range(1, len(FACETS) + 1))}
        ) one
    )
    FROM objects d LEFT JOIN runtime.census known ON known.delivery = d.id
    WHERE {_STORED} AND known.stamp IS DISTINCT FROM {_STAMP} ORDER BY d.id
    ON CONFLICT (delivery) DO UPDATE SET stamp = excluded.stamp, groups = excluded.groups
"""
_FIELDS = ", ".join(f"one.{name}" for name in FACETS)
_SUM = f"""
    SELECT {_FIELDS}, min(format), sum(objects)::bigint, sum(bytes)::bigint
    FROM objects d JOIN runtime.census known ON known.delivery = d.id, jsonb_to_recordset(groups)
        AS one({", ".join(f"{name} text" for name in FACETS)}, format text, objects bigint, bytes bigint)
    WHERE {_STORED} GROUP BY {_FIELDS}
"""


class Group(NamedTuple):
    """Objects that are alike in every facet."""

    facets: dict[str, str | None]
    format: str
    objects: int
    bytes: int


class Format(NamedTuple):
    puid: str | None
    name: str
    files: int
    bytes: int


async def groups(ledger: Ledger, caller: Caller) -> list[Group]:
    """A consumer gets none: a count would tell of closed records."""
    if not caller.may(May.READ):
        return []
    await ledger.db.execute(_COUNT, caller.confined_to)
    rows = await ledger.db.fetch(_SUM, caller.confined_to)
    return [Group({name: row[name] for name in FACETS}, row[-3], row[-2], row[-1]) for row in rows]


def formats(counted: list[Group]) -> list[Format]:
    """The commonest first."""
    found: dict[str | None, Format] = {}
    for group in (group for group in counted if group.facets["category"] == "file"):
        puid = group.facets["puid"]
        known = found.get(puid, Format(puid, group.format if puid else "", 0, 0))
        found[puid] = known._replace(files=known.files + group.objects, bytes=known.bytes + group.bytes)
    return sorted(found.values(), key=lambda one: (-one.files, one.name))


def facets(counted: list[Group], query: Query) -> dict[str, list[FacetValue]]:
    """As `search.facets`, for a query without words."""
    counts = {name: Counter[str]() for name in FACETS}
    for group in counted:
        if all(getattr(query, name) in (None, value) for name, value in group.facets.items()):
            for name, value in group.facets.items():
                if value:
                    counts[name][value] += group.objects
    ranked = {name: sorted(found.items(), key=lambda pair: (-pair[1], pair[0])) for name, found in counts.items()}
    return {name: [FacetValue(*pair) for pair in pairs[:MOST_FACET_VALUES]] for name, pairs in ranked.items()}
