"""Follow a reprocessing run, steer it, and tell what it changed."""

from collections import Counter
from collections.abc import Callable
from typing import Any, Literal

import msgspec
from msgspec import Struct

from events.details.aips import AipCreated, Stored
from events.details.files import Digested, Planned, ToolFailed
from events.details.formats import Characterised, Identified
from events.details.reprocessing import RunSteered
from events.details.structure import FileMade
from events.errors import NotFound, Refused
from events.model import Agent, Event, originate
from events.vocabulary import Step
from projections import runs
from projections.runs import STEERING, Run
from projections.states.file import CONVERSIONS
from services.operations.session import wait_for
from services.runtime.ledger import Ledger
from services.workflow.outdated import ORDER
from services.workflow.run_course import why_waiting

Order = Literal["pause", "resume", "cancel"]
_WITHHELD = """
    SELECT id, name, state ->> 'withheld' FROM objects
    WHERE state ? 'withheld' AND EXISTS (SELECT FROM run_events WHERE run = $1 AND object = id) ORDER BY name, id
"""


class Change(Struct):
    """A step's result for one object, before the run and after. `before` is unset if the step had not run."""

    object: str
    path: str
    step: Step
    before: str | None
    after: str


class StepTally(Struct):
    """The outcomes of the answers that a step gave in the run, and of those that they replace."""

    answers: int = 0
    changed: int = 0
    before: Counter[str] = msgspec.field(default_factory=Counter)
    after: Counter[str] = msgspec.field(default_factory=Counter)


class Report(Struct):
    run: dict[str, Any]
    steps: dict[Step, StepTally]
    changes: list[Change]
    versions: list[dict[str, Any]]
    withheld: list[dict[str, str]]
    tool_failures: int


async def find(ledger: Ledger, text: str | None) -> Run:
    """A run by the start of its id. Without one, the newest that has not ended, or else the newest."""
    every = await runs.every(ledger.db)
    if text is None:
        found = [run for run in every if not run.ended][-1:] or every[-1:]
    else:
        found = [run for run in every if run.id.startswith(text.strip().lower())]
    if not found:
        raise NotFound(f"There is no run {text}. `kroniek runs` lists them." if text else "There is no run yet.")
    if len(found) > 1:
        raise Refused(f"More than one run's id starts with {text}. Give more of it.")
    return found[0]


async def steer(ledger: Ledger, run: Run, order: Order, by: Agent, reason: str = "") -> Run:
    if (run.status, order) not in STEERING:
        raise Refused(f"Run {run.id} is {run.status}, so there is nothing to {order}.")
    detail, note = RunSteered(order), reason or f"Told to {order}."
    await ledger.record(
        [originate(Step.REPROCESSING_RUN, runs.STREAM, run=run.id, agents=[by], note=note, detail=detail)]
    )
    return await runs.get(ledger.db, run.id)


async def progress(ledger: Ledger, run: Run) -> dict[str, Any]:
    """The run as it is shown, with what it is doing or waiting for."""
    shown = (
        "id",
        "status",
        "by",
        "note",
        "selection",
        "opened",
        "ended",
        "objects",
        "bytes",
        "objects_done",
        "bytes_done",
    )
    return {name: getattr(run, name) for name in shown} | {"doing": await _doing(ledger, run)}


async def _doing(ledger: Ledger, run: Run) -> str:
    if run.ended or _rests(run):
        return ""
    if not run.is_between_parts:
        return f"part {run.part} of {run.parts}"
    if run.wants_a_part:
        return await why_waiting(ledger.db, run, await runs.unfinished(ledger.db)) or "about to ask for its next part"
    return "storing new versions"


def _rests(run: Run) -> bool:
    return run.status == "paused" and run.is_between_parts and run.part < run.parts


async def wait(ledger: Ledger, id: str, watch: Callable[[dict[str, Any]], None] | None = None) -> Run:
    """Wait until the run has ended, or has come to rest in a pause."""

    async def look() -> Run | None:
        run = await runs.get(ledger.db, id)
        if watch:
            watch(await progress(ledger, run))
        return run if run.ended or _rests(run) else None

    return await wait_for(ledger, look)


async def report(ledger: Ledger, run: Run) -> Report:
    """Before and after, as far as the run has come."""
    withheld = [
        {"object": row[0], "path": row[1], "reason": row[2]} for row in await ledger.db.fetch(_WITHHELD, run.id)
    ]
    found = Report(await progress(ledger, run), {}, [], [], withheld, 0)
    async for name, after, before in runs.answers(ledger.db, run.id, [*ORDER, Step.AIP_CREATION]):
        if isinstance(after.detail, AipCreated):
            version = after.detail.version
            found.versions.append({"aip": after.subject.id, "title": name, "before": version - 1, "after": version})
        elif after.step != Step.REPLICATION or after.detail:
            _count(found, name, after, before)
    found.steps = {step: found.steps[step] for step in ORDER if step in found.steps}
    return found


def _count(found: Report, name: str, after: Event, before: Event | None) -> None:
    tally = found.steps.setdefault(after.step, StepTally())
    tally.answers += 1
    tally.after[after.outcome] += 1
    tally.before[before.outcome if before else "not run"] += 1
    found.tool_failures += isinstance(after.detail, ToolFailed)
    then, now = _gist(before) if before else None, _gist(after)
    if before and then == now and isinstance(after.detail, Characterised) and before.detail != after.detail:
        now += ", with other values"
    # That a file which the run itself made passes its steps is no news.
    if then != now and (before or after.problems or after.step in (*CONVERSIONS, Step.REPLICATION)):
        tally.changed += 1
        found.changes.append(Change(after.subject.id, name, after.step, then, now))


def _gist(event: Event) -> str:
    """An answer in a few words, without what differs every time."""
    match event.detail:
        case Identified() as format:
            said = format.label
        case Digested(digests=digests):
            said = ", ".join(sorted(digests))
        case Planned(preservable=preservable):
            said = "preservable" if preservable else "not preservable"
        case FileMade(file=made) if made:
            said = f"made {made.path}"
        case Stored() as copy:
            said = f"version {copy.version} on {copy.location}"
        case _:
            said = ""
    words = ", ".join(filter(None, (said, *sorted({problem.rule for problem in event.problems}))))
    return f"{event.outcome}: {words}" if words else event.outcome
