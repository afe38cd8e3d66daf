"""Check stored copies now."""

import asyncio
import math

from msgspec import Struct

from events.errors import EnvironmentFault
from events.model import Agent
from projections import copies, terms
from projections.states import State
from services.operations.keeping.copies import require_location
from services.operations.keeping.custody import stored_aips_of
from services.operations.keeping.sealing import seal_if_possible
from services.runtime.ledger import Ledger
from services.workflow.copy_check import GRAVEST_FIRST, CopyReport
from services.workflow.fixity_pass import FixityPass, why_away
from services.workflow.location_check import check_locations
from services.workflow.preserved_log import preserve, preserve_where_possible


class FixityReport(Struct):
    """`result` is the gravest of damaged, missing, unchecked and unknown that still holds, or else repaired or intact.

    `locations` reports on the preserved log and on unknown objects. `left` counts the copies beyond the budget.
    """

    result: str
    copies: list[CopyReport]
    locations: list[CopyReport]
    left: int
    log_not_preserved: str = ""


async def check(
    ledger: Ledger,
    state: State | None,
    by: Agent,
    *,
    repair: bool = False,
    location: str | None = None,
    sample_percent: float = 100,
    budget: int | None = None,
) -> FixityReport:
    """Check the copies of an object, or else all that the locations hold. The events are preserved on return."""
    if location:
        await require_location(ledger, location)
    ids = None if state is None else [aip.id for aip in await stored_aips_of(ledger, state)]
    register = [copy for copy in await copies.register(ledger.db, ids) if location in (None, copy.location)]
    policy = await terms.policy_in_force(ledger.db)
    if policy is None:
        return FixityReport("intact", [], [], 0)
    await preserve_where_possible(ledger)  # This gives a new location its root.
    away = {
        one.name: await asyncio.to_thread(why_away, one, restore=repair and location in (None, one.name))
        for one in ledger.locations
    }
    checked = await FixityPass(ledger, policy.id, away, by, repair, sample_percent, budget or math.inf).run(register)
    surveyed = []
    if state is None and budget is None:
        present = [one for one in ledger.locations if not away[one.name]]
        surveyed = await check_locations(ledger, present, by, repair and location is None)
        surveyed += [CopyReport(None, name, "unchecked", complete=False, note=why) for name, why in away.items() if why]
        surveyed = [report for report in surveyed if location in (None, report.location)]
    if checked:
        await seal_if_possible(ledger)
    left = len(register) - sum(report.complete or bool(report.note) for report in checked) if budget else 0
    return FixityReport(_result([*checked, *surveyed]), checked, surveyed, left, await _try_to_preserve(ledger))


async def _try_to_preserve(ledger: Ledger) -> str:
    """A location that is away must not cost the operator the report."""
    try:
        await preserve(ledger)
    except EnvironmentFault as fault:
        return str(fault)
    return ""


def _result(reports: list[CopyReport]) -> str:
    holding = {finding for report in reports for finding in report.open_findings}
    holding |= {"unknown" for report in reports if report.unknown} | {"repaired" for one in reports if one.findings}
    return next((result for result in (*GRAVEST_FIRST, "unknown", "repaired") if result in holding), "intact")
