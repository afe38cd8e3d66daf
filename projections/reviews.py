"""The files that wait for a person's verdict on their quality."""

from collections.abc import Sequence

from events.details.quality import Assessed
from events.vocabulary import Step
from projections import objects
from projections.contract import Connection, Database, Entry, Projection, columns
from projections.states import FileState

_ADD = "INSERT INTO awaiting_review SELECT * FROM unnest($1::text[], $2::timestamptz[])"
_WAITING = """
    SELECT own.state FROM awaiting_review JOIN objects own ON own.id = file JOIN objects aip ON aip.id = own.aip
    WHERE aip.status = 'stored' ORDER BY since, file LIMIT $1
"""


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    latest = {event.subject.id: event for event, _, _ in entries if event.objects}
    await db.execute("DELETE FROM awaiting_review WHERE file = ANY($1)", list(latest))
    if rows := [(id, one.time) for id, one in latest.items() if isinstance(one.detail, Assessed) and one.problems]:
        await db.execute(_ADD, *columns(rows))


PROJECTION = Projection(_apply, {Step.QUALITY_ASSURANCE, Step.MANUAL_QUALITY_CONTROL})


async def waiting(db: Database, limit: int) -> list[FileState]:
    """Stored files only, those that have waited longest first."""
    return objects.decoded(await db.fetch(_WAITING, limit))
