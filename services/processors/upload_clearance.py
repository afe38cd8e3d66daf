"""Remove an upload once the transfer has copied it, or its delivery is discarded, or it has been left unfinished."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from events.errors import Refused
from events.model import Event
from events.vocabulary import Outcome, Step
from services.storage.upload_area import UploadArea
from services.workflow.processor import Answers, Processor

_ABANDONED = """
    SELECT id FROM runtime.uploads WHERE touched < now() - interval '7 days'
    AND NOT EXISTS (SELECT FROM objects WHERE objects.id = uploads.id)
"""


class UploadClearance(Processor):
    reacts_to = {Step.RECEIPT, Step.DISCARD}
    tick_seconds: ClassVar = 3600

    async def react(self, causes: Sequence[Event]) -> Answers:
        if any(cause.outcome != Outcome.FAILURE for cause in causes):
            await asyncio.to_thread(UploadArea(self.context.quarantine, causes[0].stream).remove)
        yield []

    async def tick(self) -> Answers:
        for (id,) in await self.context.db.fetch(_ABANDONED):
            area = UploadArea(self.context.quarantine, id)
            with suppress(Refused), area.held(alone=True):
                await asyncio.to_thread(area.remove)
                await self.context.db.execute("DELETE FROM runtime.uploads WHERE id = $1", id)
        yield []
