"""Resolve persistent identifiers: UUID URNs, and ARKs if the archive has a number."""

from pathlib import Path

from fastapi import HTTPException, Request, Response

from projections.states import State
from services.operations.access import exports
from services.operations.finding import presentation
from services.operations.identity import sight
from services.operations.identity.callers import Caller, May, require
from services.web.guard import Browsing
from services.web.negotiation import HTML, JSON, preferred
from services.web.openapi import answering
from services.web.routing import ApiRouter, json_response
from services.web.sending import send_written
from services.web.site import Site, TheSite

XML = "application/xml"
PREMIS = "application/premis+xml"

router = ApiRouter("identifiers", prefix="")


@router.get("/id/{id:path}", **answering(JSON, XML, HTML))
async def resolve(caller: Browsing, site: TheSite, request: Request, id: str) -> Response:
    """JSON, PREMIS or a page, by the Accept header. A disposed object gives its tombstone, with status 410."""
    response = await _represent(site, request, caller, await sight.find(site.ledger, caller, id))
    response.headers.add_vary_header("Accept")
    return response


@router.get("/ark:{name:path}", include_in_schema=False)
async def resolve_ark(caller: Browsing, site: TheSite, request: Request, name: str) -> Response:
    return await resolve(caller, site, request, f"ark:{name}")


async def _represent(site: Site, request: Request, caller: Caller, state: State) -> Response:
    kind = preferred(request, [JSON, *([HTML] if site.object_page else []), XML, "text/xml", PREMIS])
    tombstone = await presentation.tombstone(site.ledger, caller, state)

    async def premis(folder: Path) -> Path:
        await exports.export(site.ledger, state, "premis", folder / "premis.xml")
        return folder / "premis.xml"

    if kind is None:
        raise HTTPException(406, f"An object is given as {JSON}, {XML} (PREMIS) or {HTML}. Accept one of them.")
    if kind == HTML and site.object_page:
        response = await site.object_page(request, caller, state)
    elif kind == JSON:
        response = json_response(tombstone or await presentation.view(site.ledger, caller, state))
    else:
        require(caller, May.READ)
        response = await send_written(site.ledger, premis, kind)
    if tombstone:
        response.status_code = 410
    return response
