"""Which entity holds each identifier that may arrive only once. The order of one stream settles it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from events.details.claims import IdentifiersClaimed
from events.ids import derived_id
from events.vocabulary import Step
from projections.contract import Connection, Database, Entry, Projection

STREAM = "claims"

_HAS_REPEAT = """
    SELECT EXISTS (
        SELECT FROM claims_pending asked JOIN claims held USING (key)
        WHERE request = $1 AND held.delivery <> $2 AND NOT (asked.shared AND held.shared)
    )
"""
_GRANT = """
    INSERT INTO claims SELECT DISTINCT ON (key) key, entity, $2, shared, $3::bigint
    FROM claims_pending WHERE request = $1 ORDER BY key, entity
    ON CONFLICT (key) DO NOTHING
"""


class Holder(NamedTuple):
    entity: str
    delivery: str
    shared: bool


def key_of(scope: str, identifier: str) -> str:
    return derived_id("claim", str(len(scope)), scope, identifier)


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    for event, number, _ in entries:
        if event.stream != STREAM or not isinstance(claimed := event.detail, IdentifiersClaimed):
            continue
        rows = [(event.cause, key_of(one.scope, one.identifier), one.entity, one.shared) for one in claimed.identifiers]
        await db.copy_records_to_table("claims_pending", records=rows)
        if claimed.last:
            if not (claimed.all_or_nothing and await db.fetchval(_HAS_REPEAT, event.cause, event.delivery)):
                await db.execute(_GRANT, event.cause, event.delivery, number)
            await db.execute("DELETE FROM claims_pending WHERE request = $1", event.cause)


PROJECTION = Projection(_apply, {Step.CLAIM})


async def holders(db: Database, keys: Collection[str], before: int | None = None) -> dict[str, Holder]:
    """Who holds these keys: now, or just before an event in the stream of claims. A holder never changes."""
    query = (
        "SELECT key, entity, delivery, shared FROM claims WHERE key = ANY($1) AND ($2::bigint IS NULL OR number < $2)"
    )
    return {key: Holder(*holder) for key, *holder in await db.fetch(query, list(keys), before)}
