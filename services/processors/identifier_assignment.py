"""Give each file and each AIP of an accessioned delivery its persistent identifier, and say what each AIP holds."""

from collections.abc import Iterator, Sequence
from itertools import islice

from events.codec import in_parts
from events.details.aips import AipComposed, AipOpened
from events.ids import urn
from events.model import Event, Link
from events.vocabulary import Category, Step
from projections import aips
from services.workflow.claiming import with_joined
from services.workflow.division import PlacedFile, Share, divide
from services.workflow.identifiers import assignment
from services.workflow.processor import Answers, Processor

BATCH = 1000
_FILES = (
    "SELECT id, name, state ->> 'entity', aip FROM objects WHERE delivery = $1 AND category = 'file' ORDER BY name, id"
)


class IdentifierAssignment(Processor):
    reacts_to = {Step.ACCESSION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        if not (due := await self.due(Step.IDENTIFIER_ASSIGNMENT, causes)):
            return
        delivery, cause = due
        db = self.context.db
        files = [PlacedFile(*row) for row in await db.fetch(_FILES, delivery.id)]
        folders = await aips.delivered_folders(db, delivery.id)
        shares = divide(await with_joined(db, delivery.id), files, folders)
        events = _events(cause, files, shares, (await self.context.agreement(cause)).level)
        while batch := list(islice(events, BATCH)):
            yield batch


def _events(cause: Event, files: Sequence[PlacedFile], shares: dict[str, Share], level: str) -> Iterator[Event]:
    for file in files:
        yield assignment(cause, Link(file.id, Category.FILE))
    for aip, share in shares.items():
        links = [Link(aip, Category.AIP)]
        parts = [AipComposed(files=part) for part in in_parts(file.id for file in share.files)]
        parts += [AipComposed(folders=part) for part in in_parts(share.folders.values())]
        for number, part in enumerate(parts):
            yield cause.answer(Step.AIP_COMPOSITION, objects=links, part=number, detail=part)
        opened = AipOpened(urn(aip), share.top.id, share.top.title, level)
        yield cause.answer(Step.IDENTIFIER_ASSIGNMENT, objects=links, detail=opened)
    yield assignment(cause, cause.subject)
