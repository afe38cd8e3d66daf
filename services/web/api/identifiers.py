"""Resolve persistent identifiers."""

from fastapi import Request, Response

from services.operations import sight, views
from services.web.guard import Browsing
from services.web.negotiation import wants_html
from services.web.routing import ApiRouter, json_response
from services.web.site import TheSite

router = ApiRouter("identifiers", prefix="")


@router.get("/id/{id}")
async def resolve(caller: Browsing, site: TheSite, request: Request, id: str) -> Response:
    state = await sight.find(site.ledger, caller, id)
    if site.object_page and wants_html(request):
        return await site.object_page(request, caller, state)
    return json_response(await views.view(site.ledger, state))
