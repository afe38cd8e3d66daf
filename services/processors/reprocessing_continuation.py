"""When a step that was asked again has answered, ask for the rest: what was requested, and what its result outdates."""

from collections.abc import Sequence

from events.details.files import Requested
from events.model import Event
from events.vocabulary import Step
from projections.states.file import CHAIN
from services.workflow.file_step import FileStep, Task
from services.workflow.processor import Answers


class ReprocessingContinuation(FileStep):
    step = Step.REPROCESSING_REQUEST
    reacts_to = {*CHAIN, Step.MESSAGE_DIGEST_CALCULATION}

    def react(self, causes: Sequence[Event]) -> Answers:
        return super().react([cause for cause in causes if cause.run])

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        return [task.answer(detail=Requested(tuple(task.file.again.get(task.cause.run or "", ())))) for task in tasks]
