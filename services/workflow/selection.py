"""From a request for access to the files that it means, and whether they may go out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from events.details.access import AccessRequested
from events.details.structure import Rights
from events.errors import Refused
from events.terms.order_agreement import Form, OrderAgreement
from projections import aips, objects, order_agreements
from projections.contract import Database
from projections.orders import Order
from projections.states import AipState, FileState, State
from services.workflow.rights import Lineages, Ruling

# The right to view gives no copy that could stand in for the original.
VIEWING_TARGETS = ("mp4", "audio-proxy", "thumbnail")
_ENTITIES = "SELECT id, aip FROM objects WHERE aip = ANY($1) AND category = 'entity'"


@dataclass
class Selection:
    """`entities` are those whose rights decide. `aips` hold the files."""

    form: Form
    files: list[FileState]
    aips: list[AipState]
    entities: list[str]
    target: str
    terms: OrderAgreement


async def select(db: Database, request: AccessRequested) -> Selection:
    """Raises Refused for what the order agreement does not give, or the archive cannot."""
    terms = (await order_agreements.version(db, request.terms)).agreement
    chosen = list((await objects.load(db, request.selection)).values())
    form = _form(request, chosen)
    _require_agreed(terms, "use", request.use, terms.uses)
    _require_agreed(terms, "form", form, terms.forms)
    if form == "aip" and isinstance(aip := chosen[0], AipState):
        _require_kept(aip)
        files, holders = await aips.files(db, aip, aip.version), [aip]
        entities = [row[0] for row in await db.fetch(_ENTITIES, [aip.id])]
    else:
        files, holders = await _part(db, chosen, _roles(request, form, terms))
        entities = list({file.entity or "" for file in files})
    if form == "fragment" and len(files) > 1:
        raise Refused(f"A fragment is cut from one recording, and this selection has {len(files):,} files. Name one.")
    target = request.target or (_usual_target(request, files[0]) if form == "fragment" else "")
    if target:
        _require_agreed(terms, "target", target, terms.targets)
    else:
        for role in {file.role for file in files}:
            _require_agreed(terms, "role", role, terms.roles)
    if request.use == "view" and not (target in VIEWING_TARGETS if target else all(f.role == "access" for f in files)):
        raise Refused(f"Viewing gives access copies only. Ask for one, or for one of: {', '.join(VIEWING_TARGETS)}.")
    return Selection(form, files, holders, entities, target, terms)


def _form(request: AccessRequested, chosen: Sequence[State]) -> Form:
    if request.start:
        return "fragment"
    if request.target:
        return "transcode"
    return "aip" if len(chosen) == 1 and isinstance(chosen[0], AipState) and request.use != "view" else "files"


def _roles(request: AccessRequested, form: Form, terms: OrderAgreement) -> Collection[str]:
    """Of an entity's files, those that are meant."""
    if form != "files":
        return ["original"]
    return ["access"] if request.use == "view" else set(terms.roles) - {"metadata"}


def _usual_target(request: AccessRequested, file: FileState) -> str:
    sound = file.characteristics is not None and file.characteristics.kind == "audio"
    lossless, proxy = ("wav", "audio-proxy") if sound else ("ffv1", "mp4")
    return proxy if request.use == "view" else lossless


def _require_agreed(terms: OrderAgreement, what: str, value: str, agreed: Sequence[str]) -> None:
    if value not in agreed:
        gives = f"It gives: {', '.join(agreed) or 'none'}."
        raise Refused(f'The order agreement {terms.name} does not give the {what} "{value}". {gives}')


def _require_kept(aip: AipState) -> None:
    if aip.status != "stored":
        raise Refused(f"AIP {aip.id} is {aip.status}. Only what is stored can be handed out.")


async def _part(
    db: Database, chosen: Sequence[State], roles: Collection[str]
) -> tuple[list[FileState], list[AipState]]:
    named = {state.id: state for state in chosen if isinstance(state, FileState)}
    below: dict[str, FileState] = {}
    for state in (state for state in chosen if state.id not in named):
        top = state.entity if isinstance(state, AipState) else state.id
        found = await objects.load_as(db, FileState, await objects.descendants(db, top))
        whole = state.category == "representation"
        below |= {id: file for id, file in found.items() if file.role in roles or (whole and file.role != "metadata")}
    if described := next((file for file in named.values() if file.role == "metadata"), None):
        # Such a file can describe records that are closed.
        raise Refused(f"File {described.id} is part of a package's metadata. It comes only with a whole AIP.")
    holding = await aips.holding(db, [*named, *below])
    if absent := named.keys() - holding.keys():
        raise Refused(f"File {min(absent)} is in no AIP. Only what is stored can be handed out.")
    files = sorted((file for id, file in (named | below).items() if id in holding), key=lambda f: (f.path, f.id))
    if not files:
        raise Refused(f"The selection has no stored {' or '.join(sorted(roles))} file. Ask for a transcode or a file.")
    holders = list((await objects.load_as(db, AipState, {ids[0] for ids in holding.values()})).values())
    for aip in holders:
        _require_kept(aip)
    return files, holders


async def judge(db: Database, order: Order, day: date) -> tuple[Ruling, Selection | None]:
    """The strictest ruling on any entity counts. Reasons give ids, since the title of a closed record is closed too."""
    request = order.request
    try:
        selection = await select(db, request)
    except Refused as refusal:
        return Ruling("refused", str(refusal)), None
    lineages = await Lineages.of(db, selection.entities)
    rulings = {id: lineages.rule(id, request.use, request.groups, day) for id in sorted(selection.entities)}
    for id, ruling in rulings.items():
        if ruling.verdict == "refused":
            return ruling._replace(reason=f"Entity {id} {ruling.reason}."), None
    if withheld := next((file for file in selection.files if file.withheld), None):
        return Ruling("refused", f"File {withheld.id} is withheld: {withheld.withheld}"), None
    statements: list[Rights] = list(dict.fromkeys(one for ruling in rulings.values() for one in ruling.statements))
    if order.licence:
        return Ruling("granted", f"Licensed by {order.licence.by}.", statements), selection
    for id, ruling in rulings.items():
        if ruling.verdict == "waiting":
            return ruling._replace(reason=f"Entity {id} {ruling.reason}."), selection
    if request.use in selection.terms.licence_for:
        return Ruling("waiting", f"The order agreement {selection.terms.name} asks a licence for this use."), selection
    return Ruling("granted", f"The rights allow you to {request.use} this.", statements), selection


async def closed_context(db: Database, order: Order, selection: Selection, day: date) -> list[FileState]:
    """Files of a whole AIP that it shares with another which is not open to this order. They may describe that one."""
    (aip,) = selection.aips
    holding = await aips.holding(db, [file.id for file in selection.files if file.aip != aip.id])
    rows = await db.fetch(_ENTITIES, list({other for ids in holding.values() for other in ids} - {aip.id}))
    lineages = await Lineages.of(db, [entity for entity, _ in rows])
    use, groups = order.request.use, order.request.groups
    closed = {other for entity, other in rows if lineages.rule(entity, use, groups, day).verdict != "granted"}
    return [file for file in selection.files if closed.intersection(holding.get(file.id, ()))]
