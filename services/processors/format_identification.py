"""Tell the format of every file, and say how sure that is."""

from collections.abc import Iterator, Sequence

from events.details.formats import Identified
from events.model import Agent, Event, Problem, warning
from events.names import extension
from events.vocabulary import Step
from projections.states import FileState
from services.media.identify import identifier, identify
from services.workflow import tools
from services.workflow.file_step import FileStep, Task
from services.workflow.tools import Job, ToolFailure


class FormatIdentification(FileStep):
    step = Step.FORMAT_IDENTIFICATION
    reacts_to = frozenset({Step.FIXITY_CHECK, Step.MESSAGE_DIGEST_CALCULATION, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        results = await self.run(tasks, lambda task, path: Job(identify, (path,), task.file.size))
        # Asked of a worker, which has the signatures loaded. Here they would take 0.2 seconds and 90 MB.
        agent = await tools.run(self.context.tools, Job(identifier, ()))
        return [_answer(task, result, agent) for task, result in zip(tasks, results, strict=True)]


def _answer(task: Task, format: Identified | ToolFailure, agent: Agent) -> Event:
    if isinstance(format, ToolFailure):
        return task.failed(format, agent)
    note = f"{format.label}, by {format.evidence}." if format.evidence != "none" else f"Unknown: {format.basis}."
    return task.answer(agent=agent, note=note, problems=list(_doubts(task.file, format)), detail=format)


def _doubts(file: FileState, format: Identified) -> Iterator[Problem]:
    if format.evidence == "none":
        message = f"has no known format: {format.basis}. Check that it opens, and tell the archive what made it."
        yield warning("format.unknown", "", message)
    elif format.evidence == "extension":
        message = f"is taken for {format.label} by its extension alone. Check that this is its format."
        yield warning("format.extension-only", "", message)
    elif format.puid is None:
        message = f"is {format.label}, in a form that PRONOM has no identifier for. Tell the archive what made it."
        yield warning("format.unknown", "", message)
    # Sidecars have extensions of their own, such as .metadata for XML.
    elif format.extension_mismatch and format.evidence != "text" and file.role != "metadata" and extension(file.path):
        message = f"is {format.label}, which is not usually named .{extension(file.path)}. Check its name."
        yield warning("format.extension-mismatch", "", message)
