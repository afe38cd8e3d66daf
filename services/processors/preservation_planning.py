"""Decide whether each file's format is preservable, and what it is to be converted to."""

from collections.abc import Sequence

from events.details.files import Planned
from events.model import Event
from events.vocabulary import Step
from services.workflow.file_step import FileStep, Task
from services.workflow.planning import is_derivative, plan_for


class PreservationPlanning(FileStep):
    step = Step.PRESERVATION_PLANNING
    reacts_to = frozenset({Step.QUALITY_ASSURANCE, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        plans = [plan_for(task.file, task.agreement, task.policy) for task in tasks]
        return [task.answer(note=_note(task, plan), detail=plan) for task, plan in zip(tasks, plans, strict=True)]


def _note(task: Task, plan: Planned) -> str:
    access = f" Access copies: {', '.join(plan.access)}." if plan.access else ""
    if plan.preservable:
        return f"The format is preservable.{access}"
    if plan.normalise:
        course = f"it is to be normalised to {plan.normalise[0]}"
    elif is_derivative(task.file) or task.file.role == "access":
        course = "a copy is not converted again"
    elif not task.agreement.normalise:
        course = "the agreement does not allow normalisation"
    else:
        course = "the policy asks for no normalised copy that it lacks"
    return f"The format is not preservable, and {course}.{access}"
