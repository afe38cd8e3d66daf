"""The report on a period: what came in, what is held, and what went wrong."""

from collections.abc import Collection
from datetime import UTC, datetime

from events.errors import WrongUsage
from events.terms.toml import nearest
from projections import seals
from services.evidence.documents import Cell, Document
from services.operations.finding.lookup import Period
from services.operations.report import holdings, incidents, intake, oversight
from services.operations.report.reading import Reading
from services.runtime.ledger import Ledger

SECTIONS = {
    "deliveries": intake.deliveries,
    "formats": holdings.formats,
    "fixity": holdings.fixity,
    "copies": holdings.copies,
    "incidents": incidents.incidents,
    "skipped": intake.skipped,
    "policy_changes": oversight.policy_changes,
    "refused_access": oversight.refused_access,
}


async def report(ledger: Ledger, period: Period, sections: Collection[str] = ()) -> Document:
    """Events are those of the period, and states are as they stood at its end. It records nothing."""
    if unknown := sorted(set(sections) - SECTIONS.keys()):
        raise WrongUsage(f"The report has no section {unknown[0]}. {nearest(unknown[0], list(SECTIONS))}")
    await ledger.projector.catch_up()
    now = datetime.now(UTC)
    reading = Reading(ledger.db, period, min(period.until or now, now))
    newest = await seals.newest(ledger.db)
    facts: dict[str, Cell] = {
        "since": period.since,
        "until": period.until or now,
        "made": now,
        "sealed_events": newest[0].size if newest else 0,
    }
    made = [await section(reading) for name, section in SECTIONS.items() if not sections or name in sections]
    return Document("Preservation report", facts, made)
