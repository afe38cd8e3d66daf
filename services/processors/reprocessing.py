"""Keep reprocessing going: ask for a file's next step when the last has answered, and for a run's next part."""

import asyncio
from collections.abc import Sequence

from events.details.files import Requested
from events.model import Event
from events.vocabulary import Step
from projections.states.file import CHECKS
from services.workflow.context import Context
from services.workflow.file_step import FileStep, Task
from services.workflow.processor import Answers
from services.workflow.run_course import next_events

# Outside any run, these can end what a run was waiting for: a new delivery, or another change to one of its AIPs.
CLEARING = {Step.APPRAISAL, Step.ACCESSION, Step.COMPLETION, Step.INGESTION, Step.REPLICATION, Step.DISPOSAL_DECISION}


class Reprocessing(FileStep):
    step = Step.REPROCESSING_REQUEST
    reacts_to = {*CHECKS, *CLEARING, Step.QUARANTINE, Step.REPROCESSING_RUN}
    batch_size = 2000
    tick_seconds = 30

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._turn = asyncio.Lock()

    async def react(self, causes: Sequence[Event]) -> Answers:
        if answered := [cause for cause in causes if cause.run and cause.step in CHECKS]:
            async for requests in super().react(answered):
                yield requests
        if any(cause.run or cause.step in CLEARING for cause in causes):
            # Other workers may do the same at once, and come to the same ids. The lock only saves effort.
            async with self._turn:
                async for events in self.tick():
                    yield events

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        """Ask for the rest: what was requested, and what the last result outdates."""
        return [task.answer(detail=Requested(tuple(task.file.again.get(task.cause.run or "", ())))) for task in tasks]

    async def tick(self) -> Answers:
        """No event tells that a delivery has stalled, or that a run has given way for long enough."""
        while batches := await next_events(self.context):
            for events in batches:
                yield events
