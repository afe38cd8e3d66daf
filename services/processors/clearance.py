"""Empty the quarantine zone of what is stored and was read back. It records nothing."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from events.details.aips import Stored
from events.model import Event
from events.vocabulary import Step
from projections import aips, objects
from projections.states import AipState, DeliveryState, FileState
from services.workflow.processor import Answers, Processor

_MADE = "SELECT state FROM objects WHERE aip = $1 AND category = 'file' AND state ? 'source'"


class Clearance(Processor):
    reacts_to = {Step.INGESTION, Step.COMPLETION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        zone, delivery = self.context.quarantine, causes[0].stream
        for cause in causes if (zone.root / delivery).exists() else ():
            if cause.step == Step.INGESTION:
                await asyncio.to_thread(zone.clear, delivery, await self._stored_with(cause))
            elif (await objects.get(self.context.db, DeliveryState, delivery)).status == "stored":
                await asyncio.to_thread(zone.clear, delivery, received=True)
        yield []

    async def _stored_with(self, ingestion: Event) -> list[Path]:
        """A version's documents, and the files that were made for it."""
        db, zone = self.context.db, self.context.quarantine
        aip, version = await objects.get(db, AipState, ingestion.subject.id), ingestion.detail_as(Stored).version
        made: list[FileState] = objects.decoded(await db.fetch(_MADE, aip.id))
        held = set(await aips.file_ids(db, aip, version)) if made else set()
        return [zone.documents(aip.delivery, aip.id, version), *(zone.path(file) for file in made if file.id in held)]
