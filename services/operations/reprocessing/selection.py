"""Narrow the holdings down to the AIPs and files that a reprocessing run looks at."""

from collections.abc import AsyncIterator, Collection, Iterable
from datetime import UTC, datetime

from msgspec import Struct, structs

from events.codec import storable
from events.errors import NotFound, WrongUsage
from events.terms.toml import nearest
from projections import aips, objects, technical
from projections.states import AipState, DeliveryState, FileState, State
from services.media.profiles import is_among
from services.operations.finding import lookup
from services.operations.reprocessing import groups
from services.runtime.ledger import Ledger

AIPS_AT_ONCE = 200
FILES_AT_ONCE = 2000
_AIPS = """
    SELECT aip.state, delivery.state ->> 'agreement'
    FROM objects aip JOIN objects delivery ON delivery.id = aip.delivery
    WHERE aip.category = 'aip' AND aip.status = 'stored' AND (aip.created, aip.id) > ($1, $2)
    AND ($3::text[] = '{}' OR lower(delivery.state ->> 'producer') = ANY($3))
    AND ($4::text[] = '{}' OR aip.state ->> 'level' = ANY($4))
    AND delivery.created BETWEEN $5 AND $6
    ORDER BY aip.created, aip.id LIMIT $7
"""
_FILES = """
    SELECT aip, file FROM unnest($1::text[]) WITH ORDINALITY page(aip, place) JOIN aip_files USING (aip) ORDER BY place
"""
_ARCHIVES = (
    "SELECT id FROM objects WHERE category = 'entity' AND lower($1) IN (lower(name), lower(state ->> 'identifier'))"
)
_PRODUCERS = "SELECT DISTINCT producer FROM deliveries WHERE producer IS NOT NULL ORDER BY 1"
_EARLIEST, _LATEST = datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 1, 1, tzinfo=UTC)


class Selection(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Every field that is given must hold. Within a field one value is enough, except that all of `where` must hold.

    `objects` are deliveries, AIPs, entities or files. `since` and `until` bound the time of delivery.
    """

    objects: tuple[str, ...] = ()
    archives: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    producers: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    since: str = ""
    until: str = ""

    @property
    def in_words(self) -> str:
        given = {name: value for name, value in structs.asdict(self).items() if value}
        said = (f"{name} {value if isinstance(value, str) else ', '.join(value)}" for name, value in given.items())
        return "; ".join(said)[:2000] or "all holdings"

    def admits(self, file: FileState) -> bool:
        return not self.formats or (file.format is not None and is_among(file.format, self.formats))


class Selected(Struct):
    """Some of an AIP's selected files, with the id of the agreement that it was delivered under."""

    aip: AipState
    agreement: str
    files: list[FileState]


async def selected(
    ledger: Ledger, selection: Selection, only: Collection[str] | None = None
) -> AsyncIterator[Selected]:
    """The stored files that are selected, among `only` if that is given. Memory does not grow with an AIP's size."""
    narrowings = [*await _narrowings(ledger, selection), *([] if only is None else [set(only)])]
    wanted = set.intersection(*narrowings) if narrowings else None
    async for page in _stored_aips(ledger, selection):
        by_id = {aip.id: (aip, agreement) for aip, agreement in page}
        rows = await ledger.db.fetch(_FILES, list(by_id))
        pairs = [(aip, file) for aip, file in rows if wanted is None or file in wanted]
        for start in range(0, len(pairs), FILES_AT_ONCE):
            share = pairs[start : start + FILES_AT_ONCE]
            files = await objects.load_as(ledger.db, FileState, {file for _, file in share})
            held: dict[str, list[FileState]] = {}
            for aip, file in share:
                if selection.admits(files[file]):
                    held.setdefault(aip, []).append(files[file])
            for aip, own in held.items():
                yield Selected(*by_id[aip], own)


async def _stored_aips(ledger: Ledger, selection: Selection) -> AsyncIterator[list[tuple[AipState, str]]]:
    levels = [level.strip().upper() for level in selection.levels]
    if wrong := [level for level in levels if level not in tuple("ABCD")]:
        raise WrongUsage(f"There is no level {wrong[0]}. Choose from A, B, C and D.")
    since, until = lookup.period(selection.since.strip(), selection.until.strip())
    period = (since or _EARLIEST, until or _LATEST)
    producers = await _producers(ledger, selection.producers)
    after = (_EARLIEST, "")
    while rows := await ledger.db.fetch(_AIPS, *after, producers, levels, *period, AIPS_AT_ONCE):
        page: list[AipState] = objects.decoded(rows)
        yield [(aip, row[1]) for aip, row in zip(page, rows, strict=True)]
        after = (page[-1].created, page[-1].id)


async def _producers(ledger: Ledger, names: Collection[str]) -> list[str]:
    """A mistyped name would select nothing, which reads as if all were up to date."""
    known = [row[0] for row in await ledger.db.fetch(_PRODUCERS)] if names else []
    for name in names:
        if name.strip().lower() not in map(str.lower, known):
            hint = nearest(name, known) if known else "An agreement names its producer."
            raise NotFound(f"No delivery came from {name}. {hint}")
    return [row[0] for row in await ledger.db.fetch("SELECT lower(btrim(unnest($1::text[])))", list(names))]


async def _narrowings(ledger: Ledger, selection: Selection) -> list[set[str]]:
    """For each field that speaks of objects, the ids of the files that it takes in."""
    tops = [
        [(await lookup.find(ledger, text)).id for text in selection.objects],
        [id for name in selection.archives for id in await _archive(ledger, name)],
        [id for name in selection.groups for id in await groups.member_ids(ledger, name)],
    ]
    found = [await _files_below(ledger, (await objects.load(ledger.db, ids)).values()) for ids in tops if ids]
    if conditions := [technical.Condition.parse(text) for text in selection.where]:
        found.append({one.file.id for one in await technical.find(ledger.db, conditions)})
    return found


async def _archive(ledger: Ledger, name: str) -> list[str]:
    """Each delivery describes the archive anew, so one name can stand for several entities."""
    if rows := await ledger.db.fetch(_ARCHIVES, storable(name).strip()):
        return [row[0] for row in rows]
    raise NotFound(f"No archive, series or dossier has the title or identifier {name}. `kroniek list` shows the AIPs.")


async def _files_below(ledger: Ledger, tops: Iterable[State]) -> set[str]:
    ids: set[str] = set()
    for top in tops:
        if isinstance(top, DeliveryState):
            ids.update(await objects.ids_of_delivery(ledger.db, FileState, top.id))
        elif isinstance(top, AipState):
            ids.update(await aips.file_ids(ledger.db, top))
        else:
            ids.update([top.id] if isinstance(top, FileState) else await objects.descendants(ledger.db, top.id))
    return ids
