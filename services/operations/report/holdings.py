"""Report sections on what was held at the end of the period: formats, fixity coverage and copies."""

from collections import Counter, defaultdict
from datetime import timedelta

from events.details.custody import CopyChecked
from events.vocabulary import Step
from projections import objects
from projections.states import FileState
from services.evidence.documents import Cell, Section
from services.operations.report.reading import Reading, tally
from services.workflow.placement import level_of

UNKNOWN = "unknown"
_RESULTS = ("intact", "damaged", "missing", "unchecked")
_HELD = "FROM objects WHERE id IN (SELECT file FROM aip_files WHERE aip = ANY($1)) AND created <= $2"
_UNCHANGED = f"""
    SELECT state -> 'format' ->> 'puid', state -> 'format' ->> 'name', state -> 'format' ->> 'version',
           coalesce(state ->> 'role', 'original'), count(*), sum(size)::bigint,
           count(*) FILTER (WHERE created >= coalesce($3, created))
    {_HELD} AND (state ->> 'changed')::timestamptz <= $2 GROUP BY 1, 2, 3, 4
"""
_CHANGED_SINCE = f"SELECT state {_HELD} AND (state ->> 'changed')::timestamptz > $2"


async def formats(reading: Reading) -> Section:
    aips, period = [aip.id for aip in await reading.stored_aips()], reading.period
    groups = [tuple(row) for row in await reading.db.fetch(_UNCHANGED, aips, reading.end, period.since)]
    changed: list[FileState] = objects.decoded(await reading.db.fetch(_CHANGED_SINCE, aips, reading.end))
    for file in await reading.at_the_end(changed):
        name, version = (file.format.name, file.format.version) if file.format else (None, None)
        groups.append((file.puid, name, version, file.role, 1, file.size, int(period.holds(file.created))))
    totals: dict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)
    for puid, name, version, role, files, size, new in groups:
        label = " ".join(filter(None, (name, version))) or "not identified"
        totals[puid or UNKNOWN, label, role].update(files=files, bytes=size, new=new)
    ordered = sorted(totals.items(), key=lambda item: (-item[1]["files"], item[0]))
    rows: list[list[Cell]] = [[*key, sums["files"], sums["bytes"], sums["new"]] for key, sums in ordered]
    held = sum(sums["files"] for sums in totals.values())
    unknown = sum(sums["files"] for key, sums in totals.items() if key[0] == UNKNOWN)
    summary = f"Files held: {held:,}. Of a format that PRONOM does not know: {unknown:,}."
    return Section("formats", "Formats", summary, ("puid", "format", "role", "files", "bytes", "new_files"), rows)


async def fixity(reading: Reading) -> Section:
    """A copy is covered if a check of it came to an end in the period. The read-back when it was made is not one."""
    sums: dict[str, Counter[str]] = defaultdict(Counter)
    covered = set()
    async for event in reading.events([Step.PERIODIC_FIXITY_CHECK]):
        if isinstance(check := event.detail, CopyChecked):
            sums[check.location].update({check.result: 1, "files": check.files, "bytes": check.bytes})
            if check.result != "unchecked" and not check.stopped_after:
                covered.add((event.subject.id, check.location))
    if aips := await reading.stored_aips():
        policy = await reading.policy()
        for aip in aips:
            interval = timedelta(days=level_of(aip.level, policy).fixity_days)
            for location, copy in aip.copies.items():
                late = reading.end - copy.checked > interval
                sums[location].update(copies=1, checked=int((aip.id, location) in covered), overdue=int(late))
    rows: list[list[Cell]] = []
    for location, one in sorted(sums.items()):
        share = round(100 * one["checked"] / one["copies"], 1) if one["copies"] else None
        rest = (one[name] for name in ("overdue", *_RESULTS, "files", "bytes"))
        rows.append([location, one["copies"], one["checked"], share, *rest])
    total = sum(sums.values(), Counter[str]())
    summary = (
        f"Copies checked in the period: {total['checked']:,} of {total['copies']:,}. Overdue: {total['overdue']:,}."
    )
    columns = ("location", "copies", "checked", "coverage_percent", "overdue", *_RESULTS, "files_read", "bytes_read")
    return Section("fixity", "Fixity coverage", summary, columns, rows)


async def copies(reading: Reading) -> Section:
    """A copy counts if it has the newest version and is not known to be damaged."""
    rows: list[list[Cell]] = []
    states = []
    if aips := await reading.stored_aips():
        policy = await reading.policy()
        for aip in aips:
            required = level_of(aip.level, policy).copies
            sound = sum(copy.sound and copy.version == aip.version for copy in aip.copies.values())
            places = [
                f"{name}: v{copy.version}, {copy.result}, read {copy.checked:%Y-%m-%d}"
                for name, copy in sorted(aip.copies.items())
            ]
            states.append("with enough copies" if sound >= required else "with too few copies")
            rows.append([aip.id, aip.title, aip.level, required, sound, places])
    summary = f"AIPs: {tally(states)}." if rows else "Nothing was held."
    return Section("copies", "Copies", summary, ("aip", "name", "level", "required", "copies", "locations"), rows)
