"""The first page: is the archive well?"""

from fastapi import Request, Response

from services.operations.finding import browsing, census
from services.operations.identity.callers import May
from services.operations.oversight import health
from services.web.guard import SignedIn
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

LATEST_DELIVERIES = 5

router = Router(include_in_schema=False)


@router.get("/")
async def overview(caller: SignedIn, ledger: TheLedger, request: Request) -> Response:
    """Whoever does not see the whole archive starts at their own work."""
    if not caller.may(May.BROWSE):
        return page(request, "no_pages")
    if not caller.may(May.OVERSEE):
        return see("/deliveries" if caller.may(May.DELIVER) else "/holdings")
    values = {
        "health": await health.health(ledger),
        "formats": census.formats(await census.groups(ledger, caller)),
        "latest": (await browsing.deliveries(ledger, caller)).items[:LATEST_DELIVERIES],
    }
    return page(request, "overview", values)
