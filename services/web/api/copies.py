"""The copy register, and fixity checks."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from projections.copies import register
from services.operations.identity import sight
from services.operations.keeping import copies, custody, fixity
from services.operations.paging import USUAL_LIMIT, Page, page_after
from services.web.api.revisions import ChangedAips, changed
from services.web.guard import Operating, Overseeing
from services.web.parameters import Cursor, Limit, Name, Reasoned, Wait
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("storage")


class CopiesWanted(Struct, forbid_unknown_fields=True):
    """Without an `object`, for all of the holdings."""

    object: Name | None = None


class FixityWanted(CopiesWanted):
    """`sample` is the percentage of the files to read. The check stops after `budget` bytes, and the next goes on."""

    repair: bool = False
    location: Name | None = None
    sample: Annotated[float, Meta(ge=0.001, le=100)] = 100
    budget: Annotated[int, Meta(ge=1, le=2**62)] | None = None


class LevelChange(Reasoned):
    level: Name


class Retired(Struct):
    location: str
    aips: list[str]


@router.get("/copies")
async def list_copies(
    caller: Overseeing, ledger: TheLedger, object: str | None = None, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[dict[str, Any]]:
    """Each copy, with its last fixity check."""
    ids = None
    if object is not None:
        ids = [aip.id for aip in await custody.aips_of(ledger, await sight.find(ledger, caller, object))]
    page = page_after(await register(ledger.db, ids), cursor, limit, lambda one: f"{one.aip}.{one.location}")
    return Page([copy._asdict() for copy in page.items], page.next)


@router.post("/copies")
async def make_copies(caller: Operating, ledger: TheLedger, body: CopiesWanted, wait: Wait = 0) -> ChangedAips:
    """Make the copies that are lacking."""
    state = None if body.object is None else await sight.find(ledger, caller, body.object)
    return await changed(copies.make(ledger, state, caller.agent), wait)


@router.post("/objects/{id}/level")
async def change_level(caller: Operating, ledger: TheLedger, id: str, body: LevelChange, wait: Wait = 0) -> ChangedAips:
    state = await sight.find(ledger, caller, id)
    return await changed(copies.set_level(ledger, state, body.level.upper(), caller.agent, body.reason), wait)


@router.post("/locations/{name}/retirement")
async def retire_location(caller: Operating, ledger: TheLedger, name: str, body: Reasoned) -> Retired:
    """Stop counting on a location that was taken out of the settings. Nothing on it is deleted."""
    return Retired(name, [aip.id for aip in await copies.retire(ledger, name, caller.agent, body.reason)])


@router.post("/fixity")
async def check_fixity(caller: Operating, ledger: TheLedger, body: FixityWanted) -> fixity.FixityReport:
    """Answers when the check is done. If the client leaves it goes on, and the copy register has the results."""
    return await fixity.check(
        ledger,
        None if body.object is None else await sight.find(ledger, caller, body.object),
        caller.agent,
        repair=body.repair,
        location=body.location,
        sample_percent=body.sample,
        budget=body.budget,
    )
