"""Check each copy as often as its preservation level asks, and mend what is found."""

import asyncio
import logging
import time
from typing import Annotated

from msgspec import Meta, Struct

from events.errors import EnvironmentFault
from events.terms.policy import Policy
from projections import copies, terms
from services.storage import durable
from services.workflow import fixity_pass
from services.workflow.fixity_pass import FixityPass, parse_size, why_away
from services.workflow.location_check import check_locations
from services.workflow.processor import Answers, Processor

SECONDS_PER_DAY = 86_400
logger = logging.getLogger("kroniek")


class Schedule(Struct, frozen=True):
    """The `fixity` settings. `budget` is what one pass may read."""

    budget: str | int = "50GB"
    sample_percent: Annotated[float, Meta(gt=0, le=100)] = 100
    repair: bool = True


class PeriodicFixityCheck(Processor):
    tick_seconds = 600

    async def tick(self) -> Answers:
        context = self.context
        schedule = context.settings.section("fixity", Schedule)
        budget = parse_size(str(schedule.budget))
        if not (in_force := await terms.policy_in_force(context.db)):
            return
        policy = in_force.policy()
        register = fixity_pass.due(await copies.register(context.db), policy)
        surveying = self._survey_is_due(policy)
        if not register and not surveying:
            return
        away = {location.name: await asyncio.to_thread(why_away, location) for location in context.locations}
        # A location that is away is one stall, and not an event for each of its copies.
        reachable = [copy for copy in register if away.get(copy.location) == ""]
        await FixityPass(context, in_force.id, away, None, schedule.repair, schedule.sample_percent, budget).run(
            reachable
        )
        if surveying:
            present = [location for location in context.locations if not away[location.name]]
            for report in await check_locations(context, present, None, schedule.repair):
                if report.result != "intact" or report.unknown:
                    logger.warning("Location %s needs a look. `kroniek fixity` gives the details.", report.location)
            self._note_survey()
        if reasons := [reason for reason in away.values() if reason]:
            raise EnvironmentFault(reasons[0])
        yield []

    def _survey_is_due(self, policy: Policy) -> bool:
        """The preserved log is checked as often as the strictest level asks. Noting that in the log would grow it."""
        note = self.context.settings.home / "locations" / "surveyed"
        if not note.exists():
            self._note_survey()
        days = min(level.fixity_days for level in policy.levels.values())
        return time.time() - note.stat().st_mtime >= days * SECONDS_PER_DAY

    def _note_survey(self) -> None:
        durable.write(self.context.settings.home / "locations" / "surveyed", b"")
