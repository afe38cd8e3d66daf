"""AIP composition: which files each version of each AIP holds."""

from collections.abc import Collection, Sequence

from events.details.aips import AipComposed
from events.details.intake import Folder, FoldersListed
from events.vocabulary import Step
from projections import objects, trail
from projections.contract import Connection, Database, Entry, Projection, columns
from projections.states import AipState, FileState


async def _apply(db: Connection, entries: Sequence[Entry]) -> None:
    rows = [
        (event.subject.id, file, number) for event, number, _ in entries for file in event.detail_as(AipComposed).files
    ]
    if rows:
        await db.execute(
            "INSERT INTO aip_files SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[]) ON CONFLICT DO NOTHING",
            *columns(rows),
        )


PROJECTION = Projection(_apply, {Step.AIP_COMPOSITION})


async def file_ids(db: Database, aip: AipState, version: int | None = None) -> list[str]:
    """The files of a version, or without one, all that have been put in the AIP."""
    query = """
        SELECT file FROM aip_files
        WHERE aip = $1 AND ($2::text IS NULL OR number < (SELECT number FROM trail WHERE id = $2 AND stream = $3))
    """
    made = None if version is None else aip.versions[version - 1].event
    return [row[0] for row in await db.fetch(query, aip.id, made, aip.delivery)]


async def files(db: Database, aip: AipState, version: int | None = None) -> list[FileState]:
    found = await objects.load_as(db, FileState, await file_ids(db, aip, version))
    return sorted(found.values(), key=lambda file: (file.path, file.id))


async def newcomers(db: Database, aip: str) -> list[str]:
    """Files that were made for the AIP and have passed their steps, but are not in it yet."""
    query = """
        SELECT id FROM objects WHERE aip = $1 AND category = 'file' AND NOT busy
        AND NOT EXISTS (SELECT FROM aip_files WHERE aip_files.aip = $1 AND file = id) ORDER BY id
    """
    return [row[0] for row in await db.fetch(query, aip)]


async def holding(db: Database, files: Collection[str]) -> dict[str, list[str]]:
    """The AIPs that hold each file. One above the level of the AIPs, such as a series' sidecar, is in several."""
    query = "SELECT file, array_agg(aip ORDER BY number) FROM aip_files WHERE file = ANY($1) GROUP BY file"
    return {row[0]: row[1] for row in await db.fetch(query, list(files))}


async def folders(db: Database, aip: str) -> list[Folder]:
    events = await trail.naming(db, aip, [Step.AIP_COMPOSITION])
    return [folder for event in events for folder in event.detail_as(AipComposed).folders]


async def delivered_folders(db: Database, delivery: str) -> list[Folder]:
    events = await trail.naming(db, delivery, [Step.FOLDER_LISTING])
    return [folder for event in events for folder in event.detail_as(FoldersListed).folders]
