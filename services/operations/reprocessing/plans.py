"""Work out what is out of date, and open a run that brings it in line."""

import asyncio
import shutil
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from msgspec import Struct

from events.details.reprocessing import Errand, RunOpened, RunPlanned, Yardstick
from events.errors import WrongUsage
from events.ids import new_id
from events.model import Agent, originate
from events.terms.policy import Policy
from events.terms.toml import nearest
from events.vocabulary import Category, Step
from projections import aips, runs
from projections.runs import Run
from projections.states.file import CHAIN
from services.operations.reprocessing.selection import Selection, selected
from services.runtime.ledger import Ledger
from services.runtime.settings import Settings
from services.workflow.outdated import ORDER, Judge, Need

# A part is what a pause waits for, and what a new delivery can find ahead of it.
PART_OBJECTS = 500
PART_BYTES = 4 * 2**30
# The ids of this many AIPs fit in one message beside a part's errands.
PART_CLOSES = 10_000
_UNANSWERED = "SELECT id FROM objects WHERE state ? 'unanswered'"


class Outdated(Struct, gc=False):
    """A file or an AIP, with what it needs."""

    id: str
    category: Category
    delivery: str
    aip: str
    name: str
    size: int
    needs: list[Need]


class Plan(Struct):
    selection: Selection
    yardstick: Yardstick
    outdated: list[Outdated]

    def actions(self) -> Iterator[dict[str, Any]]:
        for one in self.outdated:
            for step, reason in one.needs:
                yield {
                    "object": one.id,
                    "step": step,
                    "reason": reason,
                    "path": one.name,
                    "size": one.size,
                    "aip": one.aip,
                }

    def totals(self) -> dict[str, Any]:
        """The bytes of files are to be read again; those of copies are to be written."""

        def tally(found: Sequence[Outdated]) -> dict[str, int]:
            return {"objects": len(found), "bytes": sum(one.size for one in found)}

        files = [one for one in self.outdated if one.category == Category.FILE]
        by_step = {
            step: [one for one in self.outdated if any(need.step == step for need in one.needs)] for step in ORDER
        }
        return {
            "files": len(files),
            "bytes": tally(files)["bytes"],
            "aips": len({one.aip for one in self.outdated}),
            "steps": {step: tally(found) for step, found in by_step.items() if found},
        }


async def plan(
    ledger: Ledger, selection: Selection, *, policy: Policy | None = None, redo: Collection[str] = ()
) -> Plan:
    """The dry run. It records nothing and reads no stored file. `policy` stands in for the one in force."""
    for step in redo:
        if step not in CHAIN:
            raise WrongUsage(f"{step} is no step that can be done again. {nearest(step, list(CHAIN))}")
    yardstick = await asyncio.to_thread(installed, ledger.settings, tuple(redo))
    return await _plan(ledger, selection, yardstick, policy, None)


async def plan_retry(ledger: Ledger, selection: Selection) -> Plan:
    """The steps of stored files that gave no verdict."""
    only = [row[0] for row in await ledger.db.fetch(_UNANSWERED)]
    return await _plan(ledger, selection, Yardstick(retry=True), None, only)


def installed(settings: Settings, redo: tuple[str, ...] = ()) -> Yardstick:
    """The tools that this machine has. On Kafka the workers are taken to have the same."""
    from services.media.characterise import characteriser
    from services.media.clamd import Clamd, ScannerSettings
    from services.media.convert.programs import LIBREOFFICE, MDBTOOLS, VERAPDF
    from services.media.identify import identifier
    from services.media.quality.scope import assessor
    from services.media.validate import VALIDATOR

    tools = {
        Step.FORMAT_IDENTIFICATION: identifier(),
        Step.METADATA_EXTRACTION: characteriser(),
        Step.FORMAT_VALIDATION: VALIDATOR,
        Step.QUALITY_ASSURANCE: assessor(),
    }
    if address := settings.section("", ScannerSettings).clamd:
        tools[Step.VIRUS_CHECK] = Clamd(address).agent()
    optional = (LIBREOFFICE, MDBTOOLS, VERAPDF)
    programs = tuple(program.title for program in optional if any(map(shutil.which, program.commands)))
    return Yardstick({step.value: tool.label for step, tool in tools.items()}, programs, redo)


async def _plan(
    ledger: Ledger, selection: Selection, yardstick: Yardstick, policy: Policy | None, only: Collection[str] | None
) -> Plan:
    await ledger.projector.catch_up()
    judge = await Judge.of(ledger.db, yardstick, policy)
    found: dict[str, Outdated] = {}
    arrival: dict[str, int] = {}
    async for share in selected(ledger, selection, only):
        aip = share.aip
        arrival.setdefault(aip.delivery, len(arrival))
        if needs := judge.aip_needs(aip, ledger.locations):
            found[aip.id] = Outdated(
                aip.id, aip.category, aip.delivery, aip.id, aip.title, aip.versions[-1].bytes, needs
            )
        for file in share.files:
            if file.id not in found and (needs := judge.file_needs(file, share.agreement)):
                found[file.id] = Outdated(file.id, file.category, file.delivery, aip.id, file.path, file.size, needs)
    in_order = sorted(found.values(), key=lambda one: (arrival[one.delivery], one.aip, one.category, one.name, one.id))
    return Plan(selection, yardstick, in_order)


async def open_run(ledger: Ledger, plan: Plan, by: Agent, reason: str = "") -> Run | None:
    """Record the plan as a run, unless there is nothing to do. Its opening comes last, so a torn plan never starts."""
    if not plan.outdated:
        return None
    id, parts = new_id(), await _parts(ledger, plan.outdated)
    for part in parts:
        note = f"Part {part.part} is planned."
        event = originate(
            Step.REPROCESSING_RUN, runs.STREAM, id=runs.part_id(id, part.part), run=id, note=note, detail=part
        )
        await ledger.record([event])
    size = sum(part.bytes for part in parts)
    opened = RunOpened(len(parts), len(plan.outdated), size, plan.selection.in_words, plan.yardstick)
    await ledger.record(
        [originate(Step.REPROCESSING_RUN, runs.STREAM, id=id, run=id, agents=[by], note=reason, detail=opened)]
    )
    return await runs.get(ledger.db, id)


async def _parts(ledger: Ledger, outdated: Sequence[Outdated]) -> list[RunPlanned]:
    shares = list(_shares(outdated))
    last_part: dict[str, int] = {}
    for number, share in enumerate(shares):
        for holders in (await aips.holding(ledger.db, [one.id for one in share])).values():
            last_part |= dict.fromkeys(holders, number)
    closing: list[list[str]] = [[] for _ in shares]
    for aip, number in sorted(last_part.items()):
        closing[number].append(aip)
    parts: list[RunPlanned] = []
    for share, closes in zip(shares, closing, strict=True):
        errands = tuple(Errand(one.id, tuple(need.step.value for need in one.needs)) for one in share)
        deliveries, size = tuple(dict.fromkeys(one.delivery for one in share)), sum(one.size for one in share)
        # One sidecar can be in more AIPs than a message can name. Parts without errands then close the rest.
        for start in range(0, len(closes) or 1, PART_CLOSES):
            parts.append(
                RunPlanned(len(parts) + 1, errands, size, deliveries, tuple(closes[start : start + PART_CLOSES]))
            )
            errands, size = (), 0
    return parts


def _shares(outdated: Sequence[Outdated]) -> Iterator[list[Outdated]]:
    share: list[Outdated] = []
    size = 0
    for one in outdated:
        share.append(one)
        size += one.size
        # At least two large files, so that a part does not leave a core idle.
        if len(share) >= PART_OBJECTS or (size >= PART_BYTES and len(share) > 1):
            yield share
            share, size = [], 0
    if share:
        yield share
