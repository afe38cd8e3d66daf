"""Record the technical metadata of every file, and of each stream in it."""

from collections.abc import Sequence

from events.details.formats import Characterised
from events.model import Event
from events.vocabulary import Outcome, Step
from services.media.characterise import characterise, characteriser
from services.media.identify import UNKNOWN
from services.workflow.file_step import FileStep, Task
from services.workflow.tools import Job, ToolFailure


class MetadataExtraction(FileStep):
    step = Step.METADATA_EXTRACTION
    reacts_to = frozenset({Step.FORMAT_IDENTIFICATION, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        results = await self.run(
            tasks, lambda task, path: Job(characterise, (path, task.file.format or UNKNOWN), task.file.size)
        )
        return [_answer(task, result) for task, result in zip(tasks, results, strict=True)]


def _answer(task: Task, found: Characterised | ToolFailure) -> Event:
    if isinstance(found, ToolFailure):
        return task.failed(found, characteriser())
    if found.fault:
        # Telling the producer what is wrong with the file is left to format validation.
        outcome, note = Outcome.WARNING, f"The metadata could not be read in full: {found.fault}."
    elif found.properties or found.streams:
        outcome, note = Outcome.SUCCESS, ""
    else:
        outcome, note = Outcome.SKIPPED, "There is no reader of technical metadata for this format."
    return task.answer(outcome, agent=characteriser(), note=note, detail=found)
