"""Named groups of objects, such as all that one preservation plan covers."""

from collections.abc import Sequence

from events.details.reprocessing import Grouped
from events.vocabulary import Step
from projections.contract import Connection, Database, Entry, Projection

# One stream for all groups, so that joining and leaving have an order.
STREAM = "groups"


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    for entry in entries:
        change = entry.event.detail_as(Grouped)
        await db.execute("DELETE FROM group_members WHERE name = $1 AND object = ANY($2)", change.group, change.removed)
        await db.execute(
            "INSERT INTO group_members SELECT $1, unnest($2::text[]) ON CONFLICT DO NOTHING", change.group, change.added
        )


PROJECTION = Projection(_apply, {Step.OBJECT_GROUPING})


async def sizes(db: Database) -> dict[str, int]:
    return {row[0]: row[1] for row in await db.fetch("SELECT name, count(*) FROM group_members GROUP BY 1 ORDER BY 1")}


async def members(db: Database, name: str) -> list[str]:
    return [row[0] for row in await db.fetch("SELECT object FROM group_members WHERE name = $1 ORDER BY 1", name)]
