"""A pass over stored copies: those that have waited longest first, as far as a byte budget reaches."""

import asyncio
import math
import os
import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from events.errors import EnvironmentFault, WrongUsage
from events.model import Agent, Event
from events.terms.policy import Policy
from projections import objects
from projections.copies import Registered
from projections.states import AipState
from projections.states.copy import Copy
from services.storage.fixity import Extent
from services.storage.layout import ensure_root, is_root
from services.storage.location import Location
from services.storage.locations import no_root
from services.workflow.context import Context
from services.workflow.copy_check import CopyCheck, CopyReport, append
from services.workflow.placement import level_of
from services.workflow.turns import sole_writer

# The schedule starts on a copy a little early, so that it is done before the copy is overdue.
HEAD_START = 0.9
AGAIN_AFTER = {"damaged": timedelta(days=1), "missing": timedelta(days=1), "unchecked": timedelta(hours=6)}
# Clean results are recorded in batches. A pass that is killed repeats at most this much work.
RECORD_SECONDS = 2
_SIZE = re.compile(r"(\d+(?:\.\d+)?) *(?:([kmgtp])(i?))?b?", re.IGNORECASE)


def parse_size(text: str) -> int:
    match = _SIZE.fullmatch(text.strip())
    if not match or not float(match[1]):
        raise WrongUsage(f"{text} is not a number of bytes to read. Write 500MB, 2TB or the like.")
    power = "kmgtp".index(match[2].lower()) + 1 if match[2] else 0
    return math.ceil(float(match[1]) * math.pow(1024 if match[3] else 1000, power))


def age_in_intervals(copy: Registered, policy: Policy, now: datetime) -> float:
    """Past 1 a copy is overdue."""
    return (now - copy.checked) / timedelta(days=1) / level_of(copy.level, policy).fixity_days


def due(register: Sequence[Registered], policy: Policy) -> list[Registered]:
    now = datetime.now(UTC)

    def is_due(copy: Registered) -> bool:
        if copy.result in AGAIN_AFTER:
            interval = level_of(copy.level, policy).fixity_days * timedelta(days=1).total_seconds()
            return (now - copy.tried).total_seconds() >= min(AGAIN_AFTER[copy.result].total_seconds(), interval)
        return age_in_intervals(copy, policy, now) >= HEAD_START

    return list(filter(is_due, register))


def why_away(location: Location, *, restore: bool = False) -> str:
    """Why a location cannot be checked, or nothing. With `restore`, one without a root gets an empty one."""
    try:
        if restore:
            ensure_root(location)
        return "" if is_root(location) else no_root(location)
    except OSError as fault:
        return f"Location {location.name} failed: {fault}."
    except EnvironmentFault as fault:
        return str(fault)


@dataclass
class FixityPass:
    """`away` says, by name, why a location cannot be checked. Without `by` the pass is the schedule's."""

    context: Context
    policy: str | None
    away: dict[str, str]
    by: Agent | None = None
    repair: bool = False
    sample_percent: float = 100
    budget: float = math.inf
    reports: list[CopyReport] = field(default_factory=list, init=False)
    _unrecorded: list[Event] = field(default_factory=list, init=False)
    _recorded_at: float = field(default_factory=time.monotonic, init=False)

    async def run(self, register: Sequence[Registered]) -> list[CopyReport]:
        waiting = iter(register)
        # An archive of one large file per AIP keeps all cores busy only with several copies at once.
        lanes = (os.cpu_count() or 1) if math.isinf(self.budget) else 1
        tasks = [asyncio.create_task(self._work(waiting)) for _ in range(lanes)]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
            await self._record()
        await self.context.projector.catch_up()
        return self.reports

    async def _work(self, waiting: Iterator[Registered]) -> None:
        for copy in waiting:
            if self.budget <= 0:
                return
            if not (outcome := await self._check(copy.aip, copy.location)):
                continue
            report, events = outcome
            # A copy that was cut short takes the rest: what is left was too little for its next file.
            self.budget = self.budget - report.bytes if report.complete or report.note else 0
            self.reports.append(report)
            self._unrecorded += events
            if time.monotonic() - self._recorded_at > RECORD_SECONDS:
                await self._record()

    async def _record(self) -> None:
        events, self._unrecorded, self._recorded_at = self._unrecorded, [], time.monotonic()
        await append(self.context, events)

    async def _check(self, id: str, name: str) -> tuple[CopyReport, list[Event]] | None:
        location = next((one for one in self.context.locations if one.name == name), None)
        aip = await objects.get(self.context.db, AipState, id)
        while not aip.gone and name in aip.copies:
            check = CopyCheck(self.context, aip, name, self.policy, self.by)
            if location is None:
                return check.not_run(
                    f"The locations setting lacks {name}. Put it back, or run `kroniek copies retire {name}`."
                )
            if self.away.get(name):
                return check.not_run(self.away[name])
            if outcome := await check.run(location, self._extent(aip.copies[name]), self.repair):
                return outcome
            async with sole_writer(self.context, id) as aip:
                pass
        return None

    def _extent(self, copy: Copy) -> Extent:
        if not copy.sound:
            return Extent()  # Only a whole check can say that the damage is gone.
        every = max(1, math.floor(100 / self.sample_percent))
        resuming = not math.isinf(self.budget) and copy.resume_every == every
        return Extent(every, copy.checks, copy.resume_after if resuming else "", self.budget)
