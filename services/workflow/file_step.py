"""The shape of every step that looks at one file at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, TypeVar

from msgspec import structs

from events.details.files import ToolFailed
from events.model import KRONIEK, Agent, Detail, Event, Link, Problem, outcome_of, warning
from events.terms.agreement import Agreement
from events.terms.policy import Policy
from events.vocabulary import Category, Outcome, Step
from projections.states import FileState
from services.workflow.planning import is_derivative
from services.workflow.processor import Answers, Processor
from services.workflow.stored import local_paths
from services.workflow.tools import Job, ToolFailure

T = TypeVar("T")
# Answers are recorded a group at a time, so that a crash costs little work. A group has room for two large files.
GROUP_BYTES = 256 * 2**20
PROBLEM_LIMIT = 100


@dataclass(frozen=True)
class Task:
    """One step that is due for one file, with the terms that its cause names."""

    step: Step
    cause: Event
    file: FileState
    agreement: Agreement
    policy: Policy

    def answer(
        self,
        outcome: Outcome | None = None,
        *,
        agent: Agent = KRONIEK,
        note: str = "",
        problems: Sequence[Problem] = (),
        detail: Detail | None = None,
        made: Sequence[Link] = (),
        step: Step | None = None,
        part: str = "",
    ) -> Event:
        """The outcome is about the file, and by default follows from the problems as the tool found them.

        The problems get the file's path, and the severity that the agreement gives them.
        """
        found = [structs.replace(problem, path=self.file.path) for problem in problems]
        judged = sorted(self.agreement.judge(found, self.step), key=lambda problem: problem.severity)
        if is_derivative(self.file) and self.step != Step.FIXITY_CHECK:
            # What the archive made itself is not held against the producer.
            judged = [structs.replace(problem, severity="warning") for problem in judged]
        return self.cause.answer(
            step or self.step,
            outcome or outcome_of(found),
            objects=(Link(self.file.id, Category.FILE), *made),
            part=part,
            note=note,
            agents=(agent,),
            problems=judged[:PROBLEM_LIMIT],
            detail=detail,
        )

    def skip(self, reason: str, agent: Agent = KRONIEK) -> Event:
        return self.answer(Outcome.SKIPPED, note=reason, agent=agent)

    def failed(self, failure: ToolFailure, agent: Agent = KRONIEK, part: str = "") -> Event:
        """The check did not run to its end, which is no verdict on the file."""
        note = f"The tool {failure.reason}."
        problem = warning("tool.failed", "", f"got no {self.step}. {note} Ask again with `kroniek retry`.")
        return self.answer(
            Outcome.SKIPPED, agent=agent, note=note, problems=[problem], detail=ToolFailed(failure.reason), part=part
        )


class FileStep(Processor):
    """Reacts to the step before it and to `REPROCESSING_REQUEST`, and answers only what the file's state has as due."""

    step: ClassVar[Step]
    # Small enough that one step's tools run while the answers of another are being recorded.
    batch_size = 250

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        """At least one event of this step for every task."""
        raise NotImplementedError

    async def react(self, causes: Sequence[Event]) -> Answers:
        named = [(cause, link.id) for cause in causes for link in cause.objects if link.category == Category.FILE]
        states = await self.context.projector.recent.load(self.context.db, {id for _, id in named})
        files = {id: state for id, state in states.items() if isinstance(state, FileState)}
        tasks = [
            Task(self.step, cause, files[id], await self.context.agreement(cause), await self.context.policy(cause))
            for cause, id in named
            if id in files and files[id].awaits(self.step, cause)
        ]
        for group in _groups(tasks):
            yield await self.answer(group)

    async def run(self, tasks: Sequence[Task], job: Callable[[Task, Path], Job[T]]) -> list[T | ToolFailure]:
        """Run a tool on each task's file, wherever that file is now."""
        async with local_paths(self.context, [task.file for task in tasks]) as paths:
            jobs = [job(task, path) for task, path in zip(tasks, paths, strict=True) if isinstance(path, Path)]
            results = iter(await self.context.tools.map(jobs))
        return [next(results) if isinstance(path, Path) else unavailable(path) for path in paths]


def unavailable(reason: Exception) -> ToolFailure:
    return ToolFailure(f"had no sound copy to read: {str(reason).rstrip('.')}")


def _groups(tasks: Sequence[Task]) -> Iterator[list[Task]]:
    group: list[Task] = []
    size = 0
    for task in tasks:
        group.append(task)
        size += task.file.size
        if size >= GROUP_BYTES and len(group) > 1:
            yield group
            group, size = [], 0
    if group:
        yield group
