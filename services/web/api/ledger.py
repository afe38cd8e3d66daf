"""How the ledger stands, and rebuilding its projections."""

from typing import Any

from msgspec import Struct

from projections import trail
from services.operations.oversight.status import status
from services.web.guard import Administering, Overseeing
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("ledger")


class Rebuilt(Struct):
    events: int
    unreadable_messages: int


@router.get("/status")
async def show_status(_: Overseeing, ledger: TheLedger) -> dict[str, Any]:
    """The holdings, their copies, and each processor's lag and stalls."""
    return await status(ledger)


@router.post("/rebuild")
async def rebuild_projections(_: Administering, ledger: TheLedger) -> Rebuilt:
    """Replay the log into new projections, beside the live ones."""
    await ledger.projector.rebuild()
    return Rebuilt(await trail.length(ledger.db), await trail.unreadable_count(ledger.db))
