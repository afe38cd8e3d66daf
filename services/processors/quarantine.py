"""Hold an infected file back: it stays in the quarantine zone, and no other step opens it."""

from collections.abc import Sequence

from events.model import Event
from events.vocabulary import Outcome, Step
from services.workflow.file_step import FileStep, Task
from services.workflow.processor import Answers


class Quarantine(FileStep):
    step = Step.QUARANTINE
    reacts_to = {Step.VIRUS_CHECK}

    def react(self, causes: Sequence[Event]) -> Answers:
        return super().react([cause for cause in causes if cause.outcome == Outcome.FAILURE])

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        return [task.answer(note=task.cause.note) for task in tasks]
