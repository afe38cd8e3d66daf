"""The report section on damage and infections, each with its repair."""

from datetime import datetime

from msgspec import Struct

from events.details.custody import CopyChecked, CopyMended, DamageFound, Repaired
from events.model import Event
from events.vocabulary import Outcome, Step
from projections import objects
from services.evidence.documents import Cell, Section
from services.operations.report.reading import Reading, tally

_COLUMNS = ("time", "finding", "object", "name", "location", "path", "note", "status", "repaired", "source", "event")


class _Incident(Struct):
    event: Event
    finding: str
    location: str = ""
    path: str = ""
    status: str = "open"
    repaired: datetime | None = None
    source: str = ""


async def incidents(reading: Reading) -> Section:
    found = [*await _damage(reading), *await _failed_files(reading)]
    states = await objects.load(reading.db, {one.event.subject.id for one in found})
    rows: list[list[Cell]] = []
    for one in sorted(found, key=lambda one: one.event.time):
        event, id = one.event, one.event.subject.id
        what: list[Cell] = [one.finding, id, states[id].name if id in states else "", one.location, one.path]
        rows.append([event.time, *what, event.note, one.status, one.repaired, one.source, event.id])
    summary = f"{tally(one.status for one in found)}." if rows else "None."
    return Section("incidents", "Incidents and repairs", summary, _COLUMNS, rows)


async def _damage(reading: Reading) -> list[_Incident]:
    """A check that found something is an incident of its own, unless it is followed by one for each file."""
    found: dict[str, _Incident] = {}
    unmended: dict[tuple[str, str, str], list[_Incident]] = {}
    async for event in reading.events([Step.PERIODIC_FIXITY_CHECK, Step.REPAIR]):
        detail, aip = event.detail, event.objects[0].id if event.objects else ""
        match detail:
            case CopyChecked(location=location) if detail.result != "intact" or detail.unknown:
                finding = "unknown files" if detail.result == "intact" else detail.result
                found[event.id] = _Incident(event, finding, location)
                unmended.setdefault((aip, location, ""), []).append(found[event.id])
            case DamageFound(location=location, path=path):
                found.pop(event.cause or "", None)
                found[event.id] = _Incident(event, detail.finding, location, path)
                unmended.setdefault((aip, location, path), []).append(found[event.id])
            case Repaired(location=location, path=path):
                # Damage that was found before the period is an incident of the period that mends it.
                if (aip, location, path) not in unmended:
                    found[event.id] = _Incident(event, "found earlier", location, path)
                    unmended[aip, location, path] = [found[event.id]]
                _close(unmended, (aip, location, path), event, detail.source)
            case CopyMended(location=location, left=0):
                _close(unmended, (aip, location, ""), event, "")
    return list(found.values())


def _close(
    unmended: dict[tuple[str, str, str], list[_Incident]], key: tuple[str, str, str], repair: Event, source: str
) -> None:
    if repair.outcome == Outcome.FAILURE:
        for incident in unmended.get(key, ()):
            incident.status = "repair failed"
        return
    for incident in unmended.pop(key, ()):
        incident.status, incident.repaired, incident.source = "repaired", repair.time, source


async def _failed_files(reading: Reading) -> list[_Incident]:
    """Infections, and stored files whose digest no longer held when they were reprocessed."""
    return [
        _Incident(event, "infected" if event.step == Step.VIRUS_CHECK else "damaged", status="withheld")
        async for event in reading.events([Step.VIRUS_CHECK, Step.FIXITY_CHECK], [Outcome.FAILURE])
        if event.step == Step.VIRUS_CHECK or event.run
    ]
