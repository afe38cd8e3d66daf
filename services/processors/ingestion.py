"""Write a version of an AIP to the first storage location, and read it back before saying so."""

import asyncio
from collections.abc import Sequence

from events.details.aips import AipCreated, Stored
from events.ids import urn
from events.model import Event
from events.vocabulary import Step
from projections.states import AipState
from services.storage import ocfl
from services.storage.locations import require_root
from services.workflow import placement
from services.workflow.processor import Answers, Processor
from services.workflow.turns import sole_writer


class Ingestion(Processor):
    reacts_to = {Step.AIP_CREATION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        for cause in causes:
            async with sole_writer(self.context, cause.subject.id) as aip:
                if aip.awaits(Step.INGESTION, cause):
                    yield [await self._store(aip, cause)]

    async def _store(self, aip: AipState, cause: Event) -> Event:
        version, location = aip.versions[cause.detail_as(AipCreated).version - 1], self.context.locations[0]
        await asyncio.to_thread(require_root, self.context.settings.home, location)
        inventory = await asyncio.to_thread(
            ocfl.write_version,
            location,
            urn(aip.id),
            version.number,
            await placement.entries(self.context, aip, version),
            created=version.time,
            message=version.reason,
            user=placement.author(version),
            previous_digest=aip.versions[version.number - 2].inventory if version.number > 1 else None,
        )
        note = f"Version {version.number} is stored on {location.name}, and was read back."
        return cause.answer(Step.INGESTION, note=note, detail=Stored(version.number, location.name, inventory))
