"""Report sections on what came in: the fate of each delivery, and the checks that did not run."""

from collections import Counter
from datetime import datetime

from events.vocabulary import Outcome, Step
from projections import objects, terms, trail
from projections.history import Moment
from projections.states import DeliveryState
from services.evidence.documents import Cell, Section
from services.operations.report.reading import Reading, tally

_ENDINGS = (Step.APPRAISAL, Step.ACCESSION, Step.COMPLETION, Step.DISCARD)


async def deliveries(reading: Reading) -> Section:
    """Those that came in during the period, and earlier ones that were still open at its start or ended in it."""
    db, since = reading.db, reading.period.since
    known = [one for one in await objects.every(db, DeliveryState) if not (since and one.ended and one.changed < since)]
    agreements = {one.id: f"{one.name} v{one.version}" for one in await terms.history(db, "agreement")}
    rows: list[list[Cell]] = []
    for delivery in await reading.at_the_end(known):
        ended = await _ended(reading, delivery)
        if ended is None or reading.period.holds(ended):
            who: list[Cell] = [delivery.producer, delivery.submitter, agreements.get(delivery.agreement or "")]
            size: list[Cell] = [delivery.files, delivery.bytes, delivery.aips if delivery.status == "stored" else 0]
            fate: list[Cell] = [delivery.status, ended, await _reasons(reading, delivery)]
            rows.append([delivery.id, delivery.title, delivery.created, *who, *size, *fate])
    columns = ("delivery", "name", "submitted", "producer", "by", "agreement", "files", "bytes", "aips")
    summary = f"{tally(str(row[-3]) for row in rows)}." if rows else "No delivery was under way."
    return Section("deliveries", "Deliveries", summary, (*columns, "status", "ended", "reasons"), rows)


async def _ended(reading: Reading, delivery: DeliveryState) -> datetime | None:
    events = await trail.naming(reading.db, delivery.id, _ENDINGS) if delivery.ended else []
    return max((event.time for event in events if event.time <= reading.end), default=None)


async def _reasons(reading: Reading, delivery: DeliveryState) -> list[str]:
    if delivery.status == "stored" and not delivery.released_by:
        return []
    problems = await trail.problems(reading.db, delivery.id, Moment(reading.end).includes)
    rules = Counter(problem.rule for problem in problems if problem.severity == "error")
    reasons = [f"{rule} ({count:,})" for rule, count in rules.most_common()]
    return [*reasons, f"released by {delivery.released_by}"] if delivery.released_by else reasons


async def skipped(reading: Reading) -> Section:
    counts: Counter[tuple[str, str]] = Counter()
    first: dict[tuple[str, str], datetime] = {}
    last: dict[tuple[str, str], datetime] = {}
    async for event in reading.events(outcomes=[Outcome.SKIPPED]):
        key = (event.step, event.note)
        counts[key] += 1
        first.setdefault(key, event.time)
        last[key] = event.time
    rows: list[list[Cell]] = [[*key, count, first[key], last[key]] for key, count in counts.most_common()]
    summary = f"{counts.total():,} did not run. `kroniek events --outcome skipped` lists each." if rows else "None."
    return Section("skipped", "Checks that were skipped", summary, ("step", "reason", "count", "first", "last"), rows)
