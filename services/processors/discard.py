"""Remove a failed delivery's files from the quarantine zone, once the log says that it is discarded."""

import asyncio
from collections.abc import Sequence

from events.model import Event
from events.vocabulary import Step
from projections import objects
from projections.states import DeliveryState
from services.workflow.processor import Answers, Processor


class Discard(Processor):
    reacts_to = {Step.DISCARD}

    async def react(self, causes: Sequence[Event]) -> Answers:
        found = await objects.load_as(self.context.db, DeliveryState, [causes[0].stream])
        for delivery in found.values():
            if delivery.status == "discarded":
                await asyncio.to_thread(self.context.quarantine.discard, delivery.id)
        yield []
