"""Check one copy of one AIP against the ledger, record what was found, and mend it if asked."""

import asyncio
import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from msgspec import Struct

from events.details.custody import CopyChecked, CopyMended, DamageFound, Repaired
from events.errors import EnvironmentFault
from events.log import Message
from events.model import KRONIEK, Agent, Event, Link, originate
from events.names import to_text
from events.vocabulary import Category, Outcome, Step
from projections import aips
from projections.states import AipState
from services.storage import fixity, repair
from services.storage.fixity import Extent, Fault, Inspection
from services.storage.inventory import INVENTORY, SIDECAR
from services.storage.location import Location
from services.storage.streams import Damaged, side_by_side
from services.workflow import placement
from services.workflow.context import Context
from services.workflow.turns import sole_writer

APPEND_SIZE = 2000
# Identical files are stored once. The event of their damage names this many of them at most.
LINK_LIMIT = 5000
GRAVEST_FIRST = ("damaged", "missing", "unchecked")
WORDS = {"damaged": "is damaged", "missing": "is missing", "unchecked": "could not be checked"}

logger = logging.getLogger("kroniek")


class FileReport(Struct):
    """`note` says why it could not be checked, or how its repair went."""

    path: str
    finding: str
    repaired: bool = False
    note: str = ""


class CopyReport(Struct):
    """`aip` is unset for the preserved log. `unknown` holds the paths that the ledger does not know."""

    aip: str | None
    location: str
    result: str
    files: int = 0
    bytes: int = 0
    complete: bool = True
    findings: list[FileReport] = []
    unknown: list[str] = []
    note: str = ""

    @property
    def open_findings(self) -> set[str]:
        """What is still wrong after the repairs."""
        if self.findings:
            return {finding.finding for finding in self.findings if not finding.repaired}
        return {self.result} - {"intact"}


async def append(context: Context, events: Sequence[Event]) -> None:
    for start in range(0, len(events), APPEND_SIZE):
        await context.log.append([Message.of(event) for event in events[start : start + APPEND_SIZE]])


def gravest(findings: Counter[str]) -> str:
    return next((finding for finding in GRAVEST_FIRST if findings[finding]), "intact")


@dataclass
class CopyCheck:
    """`by` is the person who asked; without one the check is the schedule's."""

    context: Context
    aip: AipState
    location: str
    policy: str | None
    by: Agent | None

    def __post_init__(self) -> None:
        self._copies = placement.copies_of(self.aip, self.context.locations)
        self._version = self.aip.copies[self.location].version

    def not_run(self, reason: str) -> tuple[CopyReport, list[Event]]:
        detail = CopyChecked(self.location, self._version, "unchecked", scheduled=not self.by)
        event = self._event(Outcome.SKIPPED, f"The copy on {self.location} could not be checked. {reason}", detail)
        return CopyReport(self.aip.id, self.location, "unchecked", complete=False, note=reason), [event]

    async def run(self, location: Location, extent: Extent, mending: bool) -> tuple[CopyReport, list[Event]] | None:
        """The report, and the event of a clean check for the caller to record. None if the AIP changed meanwhile."""
        try:
            found = await self._inspect(location, extent)
        except (OSError, EnvironmentFault) as fault:
            return self.not_run(str(fault))
        report, check = self._summary(found, extent)
        if not found.faults and not found.unknown:
            return report, [check]
        # A version or a disposal that was under way looks like damage.
        async with sole_writer(self.context, self.aip.id) as now:
            if _shape(now, self.location) != _shape(self.aip, self.location):
                return None
            if await asyncio.to_thread(self._overtaken, location, found):
                return None
            if not self.by:
                logger.warning("AIP %s: %s", self.aip.id, check.note)
            damage = await self._damage(check, found.faults)
            await append(self.context, [check, *damage])
            if mending and any(fault.finding != "unchecked" for fault in found.faults):
                await append(self.context, await asyncio.to_thread(self._mend, location, found, report, check, damage))
            if mending and self.by and not now.due:
                await self._clear_versions(location, report, check)
        report.unknown = [to_text(path.encode(errors="surrogateescape")) for path in report.unknown]
        return report, []

    def _overtaken(self, location: Location, found: Inspection) -> bool:
        """Whether the next version came during the check, from a writer that died before it could record it."""
        return (
            self._version < len(self.aip.versions)
            and any(fault.expected.path in (INVENTORY, SIDECAR) for fault in found.faults)
            and location.exists(f"{self._copies.folder}/v{self._version + 1}/{INVENTORY}")
        )

    async def _clear_versions(self, location: Location, report: CopyReport, check: Event) -> None:
        folder, newest = self._copies.folder, len(self.aip.versions)
        staying = await asyncio.to_thread(repair.set_versions_aside, location, folder, newest, report.unknown, check.id)
        if moved := len(report.unknown) - len(staying):
            aside = f"{repair.damaged_folder(folder)}/{check.id}"
            note = f"Set aside {moved:,} files of versions that the ledger does not know, in {aside}."
            detail = Repaired(location.name, f"v{newest + 1}", check.id, set_aside=aside)
            event = check.answer(Step.REPAIR, part="versions", note=note, agents=check.agents, detail=detail)
            await append(self.context, [event])
            report.unknown = staying
            report.findings.append(FileReport(detail.path, "unknown", True, note))

    async def _inspect(self, location: Location, extent: Extent) -> Inspection:
        try:
            inventory = await asyncio.to_thread(lambda: self._copies.inventory)
        except (Damaged, EnvironmentFault):
            inventory = await placement.inventory_from_ledger(self.context, self.aip, self._copies)

        def inspect() -> Inspection:
            expected = fixity.expected_files(inventory, self._copies.digests[: self._version])
            arriving = range(self._version + 1, len(self.aip.versions) + 1)
            return fixity.inspect(location, self._copies.folder, expected, extent, arriving)

        return await asyncio.to_thread(inspect)

    def _event(self, outcome: Outcome, note: str, detail: CopyChecked) -> Event:
        return originate(
            Step.PERIODIC_FIXITY_CHECK,
            self.aip.delivery,
            outcome,
            objects=[Link(self.aip.id, Category.AIP)],
            note=note,
            agents=[KRONIEK, self.by] if self.by else [KRONIEK],
            delivery=self.aip.delivery,
            policy=self.policy,
            detail=detail,
        )

    def _summary(self, found: Inspection, extent: Extent) -> tuple[CopyReport, Event]:
        counts = Counter[str](fault.finding for fault in found.faults)
        result = gravest(counts)
        detail = CopyChecked(
            *(self.location, self._version, result, found.files, found.bytes),  # type: ignore[arg-type]
            damaged=counts["damaged"],
            missing=counts["missing"],
            unchecked=counts["unchecked"],
            unknown=len(found.unknown),
            every=extent.every,
            stopped_after=found.stopped_after,
            scheduled=not self.by,
        )
        tally = [f"{counts[finding]:,} {finding}" for finding in GRAVEST_FIRST if counts[finding]]
        tally += [f"{len(found.unknown):,} unknown to the ledger"] if found.unknown else []
        reach = f"a sample of one file in {extent.every}" if extent.every > 1 else "every file"
        reach += f" after {extent.after}" if extent.after else ""
        reach += f" up to {found.stopped_after}" if found.stopped_after else ""
        note = f"Read {reach} of the copy on {self.location}: {', '.join(tally) or 'intact'}."
        outcomes = {"intact": Outcome.WARNING if found.unknown else Outcome.SUCCESS, "unchecked": Outcome.SKIPPED}
        findings = [
            FileReport(fault.expected.path, fault.finding, note=fault.found if fault.finding == "unchecked" else "")
            for fault in found.faults
        ]
        report = CopyReport(
            self.aip.id,
            self.location,
            result,
            found.files,
            found.bytes,
            not found.stopped_after,
            findings,
            found.unknown,
        )
        return report, self._event(outcomes.get(result, Outcome.FAILURE), note, detail)

    async def _damage(self, check: Event, faults: Sequence[Fault]) -> list[Event]:
        """An event for each fault. It names the ledger's files with those bytes, or else the AIP."""
        files = defaultdict(list)
        for file in await aips.files(self.context.db, self.aip) if faults else ():
            files[file.digests.get("sha512")].append(Link(file.id, Category.FILE))
        events = []
        for (path, digest, _), finding, found in faults:
            unchecked = finding == "unchecked"
            events.append(
                check.answer(
                    Step.PERIODIC_FIXITY_CHECK,
                    Outcome.SKIPPED if unchecked else Outcome.FAILURE,
                    objects=list(islice(files[digest], LINK_LIMIT)) or None,
                    part=path,
                    note=f"{path} {WORDS[finding]} on {self.location}" + (f": {found}" if unchecked else "."),
                    detail=DamageFound(self.location, path, finding, digest, "" if unchecked else found),
                )
            )
        return events

    def _mend(
        self, location: Location, found: Inspection, report: CopyReport, check: Event, damage: Sequence[Event]
    ) -> list[Event]:
        def mend(item: tuple[Fault, FileReport, Event]) -> Event:
            fault, line, cause = item
            source = set_aside = ""
            try:
                source, set_aside = repair.mend(self._copies, location, fault, cause.id)
                line.repaired, line.note = True, f"Repaired from {source}."
            except (Damaged, OSError, EnvironmentFault) as failure:
                line.note = f"Not repaired. {failure}"
            return cause.answer(
                Step.REPAIR,
                Outcome.SUCCESS if line.repaired else Outcome.FAILURE,
                objects=cause.objects,
                note=f"{line.path} on {location.name}: {line.note}",
                agents=check.agents,
                detail=Repaired(location.name, line.path, check.id, source, set_aside),
            )

        work = [
            item for item in zip(found.faults, report.findings, damage, strict=True) if item[0].finding != "unchecked"
        ]
        # The inventories go last, so that they never promise content that is not back yet.
        events = side_by_side(mend, [item for item in work if item[0].expected.is_content], location.parallel)
        events += [mend(item) for item in work if not item[0].expected.is_content]
        mended = sum(line.repaired for line in report.findings)
        left = len(report.findings) - mended
        note = f"Repaired {mended:,} of {len(report.findings):,} files of the copy on {location.name}."
        outcome = Outcome.FAILURE if left else Outcome.SUCCESS
        detail = CopyMended(location.name, mended, left)
        return [*events, check.answer(Step.REPAIR, outcome, note=note, agents=check.agents, detail=detail)]


def _shape(aip: AipState, location: str) -> object:
    copy = aip.copies.get(location)
    return aip.status, len(aip.versions), aip.version, copy and (copy.version, copy.check)
