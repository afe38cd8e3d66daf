"""Remove each DIP when its time is up."""

import asyncio
from datetime import UTC, datetime
from typing import ClassVar

from events.vocabulary import Step
from projections import orders, trail
from services.storage.dips import DipShelf
from services.workflow.processor import Answers, Processor


class DipExpiry(Processor):
    tick_seconds: ClassVar = 300

    async def tick(self) -> Answers:
        shelf = DipShelf(self.context.settings.home)
        for order in await orders.overdue(self.context.db, datetime.now(UTC)):
            await asyncio.to_thread(shelf.remove, order.id)
            if made := await trail.find(self.context.db, order.latest):
                yield [made.event.answer(Step.DIP_EXPIRY, note="The DIP has expired.")]
