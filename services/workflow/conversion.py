"""What normalisation and the making of access copies share: convert, prove, keep and record."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, NamedTuple

from msgspec import structs

from events.details.files import Planned
from events.details.migration import Migrated
from events.details.structure import Derived, Role
from events.ids import derived_id
from events.model import KRONIEK, Event, Link, warning
from events.names import to_bytes
from events.vocabulary import Category, Outcome, Step
from projections import objects
from projections.states import FileState
from services.media.convert.migrate import Migration, migrate
from services.media.convert.targets import TARGETS
from services.storage import durable
from services.storage.digests import digest_file
from services.workflow.effort import decoding_effort
from services.workflow.file_step import FileStep, Task, unavailable
from services.workflow.planning import derivative_id
from services.workflow.stored import local_paths
from services.workflow.tools import Job, ToolFailure

# Encoding, and decoding both files for the comparison, against one decode.
EFFORT = 4
_MOST_NAMED = 5
# In bytes, on most file systems. An export must be able to write the name.
_LONGEST_NAME = 255


class Made(NamedTuple):
    migration: Migration
    size: int = 0
    digests: dict[str, str] | None = None


class Order(NamedTuple):
    """One target for one file."""

    task: Task
    target: str

    @property
    def id(self) -> str:
        return derivative_id(self.task.file, self.target)

    @property
    def path(self) -> str:
        """The source's extension stays, so that a.doc and a.xls do not both become a.pdf."""
        folder, slash, name = self.task.file.path.rpartition("/")
        ending = f".{TARGETS[self.target].extension}"
        if len(to_bytes(name + ending)) > _LONGEST_NAME:
            ending = f"~{self.id[:8]}{ending}"
            name = to_bytes(name)[: _LONGEST_NAME - len(ending)].decode(errors="ignore").replace("\ufffd", "")
        return f"{folder}{slash}{name}{ending}"


class Conversion(FileStep):
    """Answers a plan with an event for each of its targets. The original is only read."""

    reacts_to = frozenset({Step.PRESERVATION_PLANNING})
    role: ClassVar[Role]

    def targets(self, plan: Planned) -> Sequence[str]:
        raise NotImplementedError

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        orders = [Order(task, target) for task in tasks for target in self.targets(task.cause.detail_as(Planned))]
        # Two reprocessing runs can plan the same copy.
        await self.context.projector.catch_up()
        existing = await objects.load_as(self.context.db, FileState, {order.id for order in orders})
        new = {order.id: order for order in reversed(orders) if order.id not in existing}
        results = dict(zip(new, await self._make(list(new.values())), strict=True))
        events = [
            self._event(order, results[order.id])
            if new.get(order.id) is order
            else order.task.answer(Outcome.SKIPPED, note=f"{order.path} was asked for before.", part=order.target)
            for order in orders
        ]
        # A file's state shows a step's last answer, which should be the one that needs attention.
        return sorted(events, key=lambda event: bool(event.problems))

    async def _make(self, orders: Sequence[Order]) -> list[Made | ToolFailure]:
        files = {order.task.file.id: order.task.file for order in orders}
        with self.context.quarantine.scratch() as scratch:
            async with local_paths(self.context, list(files.values())) as paths:
                sources = dict(zip(files, paths, strict=True))
                found = [sources[order.task.file.id] for order in orders]
                jobs = [
                    self._job(o, path, scratch) for o, path in zip(orders, found, strict=True) if isinstance(path, Path)
                ]
                results = iter(await self.context.tools.map(jobs))
        return [next(results) if isinstance(path, Path) else unavailable(path) for path in found]

    def _job(self, order: Order, source: Path, scratch: Path) -> Job[Made]:
        file = order.task.file
        kept = self.context.quarantine.made(file.delivery, order.id, order.path)
        arguments = (source, order.target, scratch / kept.name, kept, order.task.policy.digests)
        return Job(make, arguments, file.size, EFFORT * decoding_effort(file))

    def _event(self, order: Order, made: Made | ToolFailure) -> Event:
        task, target = order.task, TARGETS[order.target]
        if isinstance(made, ToolFailure):
            return task.failed(made, part=order.target)
        migration, derived, links, problems = made.migration, None, [], []
        if made.digests is not None:
            derived = self._derived(order, made.size, made.digests)
            links = [
                Link(order.id, Category.FILE, "outcome"),
                Link(derived.representation, Category.REPRESENTATION, "outcome"),
            ]
            outcome = Outcome.WARNING if migration.left_out else Outcome.SUCCESS
            note = f"Converted to {target.title}. Compared and kept: {_compared(migration)}."
            if migration.left_out:
                parts = ", ".join(migration.left_out[:_MOST_NAMED]) + " and more" * (
                    len(migration.left_out) > _MOST_NAMED
                )
                message = f"was converted to {target.title} without {parts}. Use the original for that."
                problems = [warning(f"{self.step}.left-out", "", message)]
        else:
            outcome, remedy = _UNMADE[migration.status]
            note = f"Not converted to {target.title}: {migration.reason}."
            message = f"was not converted to {target.title}: {migration.reason}. The original is kept. {remedy}"
            problems = [warning(f"{self.step}.{migration.status}", "", message)]
        detail = Migrated(derived, order.target, target.lossless, migration.comparisons, migration.left_out)
        event = task.answer(outcome, note=note, problems=problems, detail=detail, made=links, part=order.target)
        return structs.replace(event, agents=(*migration.tools, KRONIEK))

    def _derived(self, order: Order, size: int, digests: dict[str, str]) -> Derived:
        """What is made from the files of one representation forms one new representation for each role."""
        file = order.task.file
        assert file.entity is not None
        representation = derived_id(
            "derived representation", file.representation or file.entity, file.aip or "", self.role
        )
        return Derived(order.path, size, digests, self.role, file.entity, representation, file.aip)


_UNMADE = {
    "different": (Outcome.FAILURE, "Choose another target in the policy, or convert it by hand."),
    "failed": (Outcome.FAILURE, "Deliver an intact file without a password, or change the policy's rule."),
    "skipped": (Outcome.SKIPPED, "Install the program, and run `kroniek reprocess`."),
}


def _compared(migration: Migration) -> str:
    """Each property once, without the stream, page or table that it was measured in."""
    return ", ".join(dict.fromkeys(one.property.rpartition(": ")[2] for one in migration.comparisons))


def make(source: Path, target: str, draft: Path, kept: Path, algorithms: Sequence[str]) -> Made:
    """Runs in a worker. Only a proved outcome reaches `kept`, and it is on disk before an event names it."""
    migration = migrate(source, draft, target)
    if migration.status != "proved":
        return Made(migration)
    durable.sync(draft)
    durable.make_folder(kept.parent)
    try:
        # Two attempts give different bytes, and an event may already describe the first. A link never overwrites.
        os.link(draft, kept)
    except OSError:
        if not kept.exists():
            durable.rename(draft, kept)
    durable.sync(kept.parent)
    draft.unlink(missing_ok=True)
    return Made(migration, kept.stat().st_size, digest_file(kept, algorithms).hex())
