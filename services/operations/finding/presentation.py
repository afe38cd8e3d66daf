"""An object as one caller may see it, or its tombstone."""

from datetime import datetime

from msgspec import Struct

from projections import aips, objects
from projections.history import Moment
from projections.states import AipState, FileState, State
from services.operations.finding import views
from services.operations.identity.callers import Caller, May, require
from services.runtime.ledger import Ledger
from services.workflow import arks

# All that a consumer is told. The rest is about the archive's work, or lists parts that may be closed.
_PUBLIC = {
    *("id", "category", "name", "title", "level", "identifier", "parent", "aip", "entity", "representation"),
    *("fields", "rights", "role", "label", "path", "size", "digests", "format", "characteristics", "source", "version"),
}


class Tombstone(Struct):
    """What is left of a disposed object. A consumer is not told who decided."""

    id: str
    category: str
    name: str
    aip: str
    disposed: datetime | None
    reason: str
    asked_by: str = ""
    approved_by: str = ""
    status: str = "disposed"


async def view(ledger: Ledger, caller: Caller, state: State, moment: Moment | None = None) -> views.View:
    if moment:
        require(caller, May.READ)
    if caller.may(May.READ):
        shown = await views.view(ledger, state, moment)
    else:
        shown = {name: value for name, value in views.fields(state).items() if name in _PUBLIC}
    ark = arks.ark_of(ledger.settings, state.id)
    return shown | {"ark": ark} if ark else shown


async def tombstone(ledger: Ledger, caller: Caller, state: State) -> Tombstone | None:
    """An object is gone when every AIP that held it is."""
    ids = [state.id if isinstance(state, AipState) else getattr(state, "aip", None) or ""]
    if isinstance(state, FileState):
        ids += (await aips.holding(ledger.db, [state.id])).get(state.id, [])
    holders = list((await objects.load_as(ledger.db, AipState, ids)).values())
    if not holders or not all(aip.gone for aip in holders) or not (disposal := holders[0].disposal):
        return None
    people = (disposal.asked_by, disposal.approved_by) if caller.may(May.READ) else ("", "")
    when = disposal.done or disposal.approved
    return Tombstone(state.id, state.category, state.name, holders[0].id, when, disposal.reason, *people)
