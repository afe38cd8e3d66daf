"""Write a version of an AIP to the first storage location, and read it back before saying so."""

import asyncio
from collections.abc import Sequence

from events.details.aips import AipCreated, Stored
from events.ids import urn
from events.model import KRONIEK, Event
from events.vocabulary import Step
from projections import aips, objects
from projections.states import AipState
from services.packages.aip_layout import logical_path
from services.storage import ocfl
from services.workflow.processor import Answers, Processor


class Ingestion(Processor):
    reacts_to = {Step.AIP_CREATION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        for cause in causes:
            await self.context.projector.catch_up()
            aip = await objects.get(self.context.db, AipState, cause.subject.id)
            if aip.awaits(Step.INGESTION, cause):
                yield [await self._store(aip, cause)]

    async def _store(self, aip: AipState, cause: Event) -> Event:
        made, zone, location = cause.detail_as(AipCreated), self.context.quarantine, self.context.locations[0]
        entries = [
            ocfl.Entry(logical_path(file), file.digests["sha512"], file.size, zone.path(file))
            for file in await aips.files(self.context.db, aip, made.version)
        ]
        entries += [
            ocfl.Entry(one.path, one.sha512, one.size, zone.document(aip.delivery, aip.id, made.version, one.sha512))
            for one in made.documents
        ]
        inventory = await asyncio.to_thread(
            ocfl.write_version,
            location,
            urn(aip.id),
            made.version,
            entries,
            created=cause.time,
            message=made.reason,
            user=ocfl.User(KRONIEK.name, urn(cause.id)),
            previous_digest=aip.versions[made.version - 2].inventory if made.version > 1 else None,
        )
        note = f"Version {made.version} is stored on {location.name}, and was read back."
        return cause.answer(Step.INGESTION, note=note, detail=Stored(made.version, location.name, inventory))
