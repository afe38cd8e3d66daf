"""What a location holds besides the AIPs' copies: the preserved log, and things that the ledger does not know."""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from events.codec import UnreadableMessage, decode
from events.details.custody import DamageFound, Repaired
from events.errors import EnvironmentFault
from events.ids import urn
from events.model import KRONIEK, Agent, Event, originate
from events.names import to_text
from events.vocabulary import Outcome, Step
from projections import copies, trail
from services.storage import log_files
from services.storage.layout import object_folder, walk
from services.storage.location import Location
from services.storage.log_files import LogFault
from services.workflow import preserved_log
from services.workflow.context import Context
from services.workflow.copy_check import WORDS, CopyReport, FileReport, append, gravest
from services.workflow.turns import turn

# The stream of events about storage that concern no delivery.
STREAM = "storage"
LIVE_LOG = "the live log"


async def check_locations(
    context: Context, locations: Sequence[Location], by: Agent | None, mending: bool
) -> list[CopyReport]:
    """A report for each location. Only damage and its repair are recorded."""
    if not locations:
        return []
    await preserved_log.preserve_where_possible(context)
    try:
        async with turn(context, preserved_log.TURN):
            # In the same turn as the listing, since a writer can die between one location and the next.
            writer = preserved_log.Writer(context)
            await asyncio.to_thread(writer.survey)
            first, listings = await asyncio.to_thread(_listings, locations)
        behind = [location for location in locations if location not in writer.live]
        faults = await asyncio.to_thread(log_files.faults, listings, first, behind)
        unknown = {location: await _unknown(context, location) for location in locations}
    except (OSError, EnvironmentFault) as fault:
        return [CopyReport(None, one.name, "unchecked", complete=False, note=str(fault)) for one in locations]
    damage = [_damage(fault, by) for fault in faults]
    await append(context, damage)
    lines = [FileReport(fault.key, fault.finding) for fault in faults]
    if mending:
        await append(context, await _mend(context, listings, list(zip(faults, lines, damage, strict=True))))
    reports = []
    for location in locations:
        own = [line for fault, line in zip(faults, lines, strict=True) if fault.location is location]
        result = gravest(Counter(line.finding for line in own))
        report = CopyReport(None, location.name, result, len(listings[location]), 0, True, own, unknown[location])
        if location in behind:
            report.result, report.complete = result if own else "unchecked", False
            report.note = f"The newest log files could not be written there yet. {' '.join(writer.faults)}"
        reports.append(report)
    return reports


def _listings(locations: Sequence[Location]) -> tuple[int, dict[Location, list[str]]]:
    first = max(preserved_log.progress_of(location).first for location in locations)
    return first, {location: log_files.keys_from(location, first) for location in locations}


async def _unknown(context: Context, location: Location) -> list[str]:
    # Asked before and after, since objects come and go while the location is listed.
    expected = await copies.expected_on(context.db, location.name)
    found = await asyncio.to_thread(lambda: set(walk(location)))
    await context.projector.catch_up()
    expected |= await copies.expected_on(context.db, location.name)
    found -= {f"{object_folder(urn(aip))}/" for aip in expected}
    return sorted(to_text(key.encode(errors="surrogateescape")) for key in found)


def _damage(fault: LogFault, by: Agent | None) -> Event:
    return originate(
        Step.PERIODIC_FIXITY_CHECK,
        STREAM,
        Outcome.SKIPPED if fault.finding == "unchecked" else Outcome.FAILURE,
        note=f"The log file {fault.key} {WORDS[fault.finding]} on {fault.location.name}.",
        agents=[KRONIEK, by] if by else [KRONIEK],
        detail=DamageFound(fault.location.name, fault.key, fault.finding, ""),
    )


async def _mend(
    context: Context, listings: dict[Location, list[str]], work: Sequence[tuple[LogFault, FileReport, Event]]
) -> list[Event]:
    events = []
    rewritten: bool | None = None
    for fault, line, cause in (item for item in work if item[0].finding != "unchecked"):
        source = set_aside = ""
        try:
            if mended := await asyncio.to_thread(log_files.mend, fault, list(listings), cause.id):
                source, set_aside = mended
            else:
                rewritten = await _rewrite(context, listings) if rewritten is None else rewritten
                source = LIVE_LOG if rewritten else ""
            lacking = "Not repaired. No location has a sound copy, and the live log lacks events that storage has."
            line.repaired, line.note = bool(source), f"Repaired from {source}." if source else lacking
        except (OSError, EnvironmentFault) as failure:
            line.note = f"Not repaired. {failure}"
        outcome = Outcome.SUCCESS if line.repaired else Outcome.FAILURE
        detail = Repaired(fault.location.name, fault.key, cause.id, source, set_aside)
        events.append(cause.answer(Step.REPAIR, outcome, note=line.note, agents=cause.agents, detail=detail))
    return events


async def _rewrite(context: Context, listings: dict[Location, list[str]]) -> bool:
    """Write the whole log anew, unless that would hide an event. The old segments stay where they are."""
    await context.projector.catch_up()
    for location, keys in listings.items():
        for key in keys:
            ids = await asyncio.to_thread(_event_ids, location, key)
            if ids - await trail.recorded(context.db, ids):
                return False
    async with preserved_log.writing(context) as writer:
        first = writer.last + 1
        end = await context.log.end()
        await writer.write_on(context.log, {})
        writer.progress.first = first
        await writer.mark(context.log, end)
    return True


def _event_ids(location: Location, key: str) -> set[str]:
    ids = set()
    for message in preserved_log.framed(log_files.load(location, key)):
        with suppress(UnreadableMessage):
            ids.add(decode(message).id)
    return ids
