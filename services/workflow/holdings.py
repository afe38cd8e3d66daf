"""Gather from the projections all that a package writer needs."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from events import spool
from events.codec import decode
from events.details.intake import Folder
from events.errors import NotFound
from projections import aips, history, objects, trail
from projections.contract import Entry
from projections.history import Moment
from projections.states import AipState, DeliveryState, EntityState, FileState, RepresentationState, State
from services.packages.writing.holding import Holding, not_stored_yet
from services.workflow.claiming import without_repeats
from services.workflow.context import Context
from services.workflow.stored import StoredFiles


@asynccontextmanager
async def holding_of(
    context: Context, state: State, version: int | None = None, *, upcoming: bool = False
) -> AsyncIterator[Holding]:
    """An object with all below it. For an AIP that is its stored version, an earlier one, or the `upcoming` one."""
    db = context.db
    moment = None
    if isinstance(state, AipState) and not upcoming:
        if not 1 <= (version or state.version) <= state.version:
            raise NotFound(
                f"AIP {state.id} has no stored version {version or 1}. `kroniek show {state.id}` lists them."
            )
        if version and (made := await trail.find(db, state.versions[version - 1].event)):
            moment = Moment.after(made)
        version = version or state.version
    ids, folders = await _contents(context, state, version)
    above = await objects.ancestors(db, ids)
    found = await history.states_at(db, state.delivery, {state.id, *ids, *above}, moment)
    # A supplement stands under an archive and series whose history is in the streams of earlier deliveries.
    for earlier in (await objects.load(db, set(above) - found.keys())).values():
        found |= await history.states_at(db, earlier.delivery, [earlier.id], moment)
    files = sorted((one for one in found.values() if isinstance(one, FileState)), key=lambda one: (one.path, one.id))
    representations = [one for one in found.values() if isinstance(one, RepresentationState)]
    entities = [one for one in found.values() if isinstance(one, EntityState)]
    entities, representations, files = without_repeats(entities, representations, files)
    then = found[state.id]
    with context.quarantine.scratch() as scratch:
        with (scratch / "events").open("wb") as file:
            async for number, message in history.messages(db, await history.scope_of(db, state)):
                if moment is None or moment.includes(Entry(decode(message), number, message)):
                    spool.add(file, message)
        yield Holding(
            state.id,
            then.name,
            max(one.changed for one in found.values()),
            await objects.get(db, DeliveryState, state.delivery),
            then if isinstance(then, AipState) else None,
            _parents_first(entities),
            sorted(representations, key=lambda one: (one.created, one.id)),
            files,
            folders,
            not_stored_yet if upcoming else (await StoredFiles.of(context, files)).open,
            spool.Spool(scratch / "events"),
        )


async def _contents(context: Context, state: State, version: int | None) -> tuple[list[str], Sequence[Folder]]:
    db = context.db
    if isinstance(state, AipState):
        entities = await db.fetch("SELECT id FROM objects WHERE aip = $1 AND category = 'entity'", state.id)
        return [*await aips.file_ids(db, state, version), *(row[0] for row in entities)], await aips.folders(
            db, state.id
        )
    if isinstance(state, FileState):
        return [state.id], []
    folders = await aips.delivered_folders(db, state.delivery)
    if isinstance(state, DeliveryState):
        return [
            id for kind in (EntityState, FileState) for id in await objects.ids_of_delivery(db, kind, state.id)
        ], folders
    top = state.path if isinstance(state, EntityState) else ""
    inside = [folder for folder in folders if top and f"{folder.path}/".startswith(f"{top}/")]
    return [state.id, *await objects.descendants(db, state.id)], inside


def _parents_first(entities: Sequence[EntityState]) -> list[EntityState]:
    known = {entity.id for entity in entities}
    children: dict[str | None, list[EntityState]] = {}
    for entity in sorted(entities, key=lambda entity: (entity.created, entity.path, entity.id)):
        children.setdefault(entity.parent if entity.parent in known else None, []).append(entity)
    ordered, pending = [], children.get(None, [])[::-1]
    while pending:
        ordered.append(pending.pop())
        pending += children.get(ordered[-1].id, [])[::-1]
    return ordered
