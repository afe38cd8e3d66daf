"""Copy an AIP to as many locations as its preservation level asks. A copy counts once it has been read back."""

import asyncio
from collections.abc import Sequence

from events.details.custody import Replicated
from events.model import Event
from events.vocabulary import Category, Outcome, Step
from projections.states import AipState
from services.storage.locations import require_root
from services.workflow import placement
from services.workflow.processor import Answers, Processor
from services.workflow.turns import sole_writer


class Replication(Processor):
    reacts_to = {Step.INGESTION, Step.LEVEL_CHANGE, Step.REPROCESSING_REQUEST}

    async def react(self, causes: Sequence[Event]) -> Answers:
        for cause in causes:
            if cause.objects and cause.subject.category == Category.AIP:
                async with sole_writer(self.context, cause.subject.id) as aip:
                    if aip.awaits(Step.REPLICATION, cause):
                        async for event in self._replicate(aip, cause):
                            yield event

    async def _replicate(self, aip: AipState, cause: Event) -> Answers:
        policy, locations = await self.context.policy(cause), self.context.locations
        names = placement.lacking(aip, policy, locations)
        if not names:
            wanted, held = placement.level_of(aip.level, policy).copies, len(aip.copies)
            note = "There is no further location." if held < wanted else f"Level {aip.level} needs no further copy."
            yield [cause.answer(Step.REPLICATION, Outcome.SKIPPED, note=note)]
            return
        copies = placement.copies_of(aip, locations)
        for position, target in enumerate((one for one in locations if one.name in names), 1):
            held = aip.copies[target.name].version if target.name in aip.copies else 0
            await asyncio.to_thread(require_root, self.context.settings.home, target)
            await asyncio.to_thread(copies.replicate, target, held)
            detail = Replicated(aip.version, target.name, copies.digests[-1], target.medium, len(names) - position)
            note = f"Version {aip.version} is copied to {target.name}, and was read back."
            yield [cause.answer(Step.REPLICATION, part=f"{target.name} {aip.version}", note=note, detail=detail)]
