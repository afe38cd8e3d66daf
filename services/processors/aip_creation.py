"""Make the next version of an AIP: its METS, its PREMIS and its events, beside the files that it holds."""

import asyncio
from collections.abc import Iterator, Sequence
from pathlib import Path

from events.codec import in_parts
from events.details.aips import AipComposed, AipCreated, Document
from events.model import Event, Link
from events.vocabulary import Category, Step
from projections import aips, objects
from projections.states import AipState
from projections.states.aip import REVISING
from services.packages.aip_layout import LAYOUT
from services.storage import durable
from services.workflow import tools
from services.workflow.holdings import holding_of
from services.workflow.identifiers import assignment
from services.workflow.processor import Answers, Processor

# What the documents take for each file of the AIP, roughly. It sets the limits of the job that writes them.
BYTES_PER_FILE = 20_000
AIPS_AT_ONCE = 4


class AipCreation(Processor):
    reacts_to = REVISING
    batch_size = 5000

    async def react(self, causes: Sequence[Event]) -> Answers:
        db, projector = self.context.db, self.context.projector
        named = [(cause, link) for cause in causes for link in cause.objects if link.category == Category.AIP]
        for turn in _turns(named):
            await projector.catch_up()
            states = await objects.load_as(db, AipState, [link.id for _, link in turn])
            due = [(cause, link) for cause, link in turn if states[link.id].awaits(Step.AIP_CREATION, cause)]
            for cause, link in due:
                if newcomers := await aips.newcomers(db, link.id):
                    yield _admission(cause, states[link.id], newcomers)
                    await projector.catch_up()
            making = (self._answer(cause, link, states[link.id]) for cause, link in due)
            made = await asyncio.gather(*making, return_exceptions=True)
            yield [event for event in made if isinstance(event, Event)]
            if faults := [fault for fault in made if isinstance(fault, BaseException)]:
                raise faults[0]

    async def _answer(self, cause: Event, link: Link, aip: AipState) -> Event:
        return cause.answer(Step.AIP_CREATION, objects=[link], detail=await self._create(aip, cause))

    async def _create(self, aip: AipState, cause: Event) -> AipCreated:
        from services.packages.aip import write_documents

        version = len(aip.versions) + 1
        async with holding_of(self.context, aip, upcoming=True) as holding:
            with self.context.quarantine.scratch() as scratch:
                job = tools.Job(write_documents, (holding, scratch), size=len(holding.files) * BYTES_PER_FILE)
                documents = await tools.run(self.context.tools, job)
                await asyncio.to_thread(self._keep, aip, version, documents, scratch)
        size = sum(file.size for file in holding.files)
        reason = "ingest" if version == 1 else cause.note or cause.step
        return AipCreated(version, LAYOUT, len(holding.files), size, tuple(documents), reason)

    def _keep(self, aip: AipState, version: int, documents: Sequence[Document], scratch: Path) -> None:
        kept = {
            one.sha512: self.context.quarantine.document(aip.delivery, aip.id, version, one.sha512) for one in documents
        }
        for sha512, target in kept.items():
            durable.make_folder(target.parent)
            (scratch / sha512).replace(target)
        durable.sync_many(list(kept.values()))


def _turns(named: Sequence[tuple[Event, Link]]) -> Iterator[list[tuple[Event, Link]]]:
    """Neighbours that can be made side by side. Two versions of one AIP cannot."""
    turn: list[tuple[Event, Link]] = []
    for cause, link in named:
        if len(turn) == AIPS_AT_ONCE or any(other.id == link.id for _, other in turn):
            yield turn
            turn = []
        turn.append((cause, link))
    if turn:
        yield turn


def _admission(cause: Event, aip: AipState, files: Sequence[str]) -> list[Event]:
    """Files that were made since the last version get their identifiers, and join."""
    links = [Link(aip.id, Category.AIP)]
    return [
        *(assignment(cause, Link(file, Category.FILE)) for file in files),
        *(
            cause.answer(Step.AIP_COMPOSITION, objects=links, part=part[0], detail=AipComposed(files=part))
            for part in in_parts(files)
        ),
    ]
