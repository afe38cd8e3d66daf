"""Search the holdings, look at an object, and fetch its content."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from projections.states import FileState
from services.operations import lookup, presentation, search, sight
from services.operations.paging import USUAL_LIMIT, Page
from services.web.guard import Browsing, Reading
from services.web.openapi import answering
from services.web.parameters import At, Cursor, Limit
from services.web.routing import ApiRouter
from services.web.sending import BYTES, send_content
from services.web.site import TheLedger, TheSite

router = ApiRouter("holdings")


async def _query(
    q: Annotated[str, Query(max_length=1000, description="Each word must start one in a description or a path.")] = "",
    category: Literal["entity", "file"] | None = None,
    level: str | None = None,
    puid: str | None = None,
    kind: str | None = None,
    producer: str | None = None,
    delivery: str | None = None,
) -> search.Query:
    return search.Query(q, category, level, puid, kind, producer, delivery)


TheQuery = Annotated[search.Query, Depends(_query)]


@router.get("/search")
async def search_holdings(
    caller: Browsing, ledger: TheLedger, query: TheQuery, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[search.Hit]:
    return await search.search(ledger, caller, query, cursor, limit)


@router.get("/search/facets")
async def count_matches(caller: Reading, ledger: TheLedger, query: TheQuery) -> dict[str, dict[str, int]]:
    return {name: dict(values) for name, values in (await search.facets(ledger, caller, query)).items()}


@router.get("/aips")
async def list_aips(
    caller: Browsing, ledger: TheLedger, status: str | None = None, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[search.Hit]:
    return await search.packages(ledger, caller, "aip", status, cursor, limit)


@router.get("/objects/{id}")
async def show_object(caller: Browsing, ledger: TheLedger, id: str, at: At = None) -> dict[str, Any]:
    """As `kroniek show --json`. A consumer gets the description only."""
    state = await sight.find(ledger, caller, id)
    return await presentation.view(ledger, caller, state, await lookup.moment(ledger, at) if at else None)


@router.get("/objects/{id}/children")
async def list_children(
    caller: Browsing, ledger: TheLedger, id: str, cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[search.Hit]:
    return await search.children(ledger, caller, await sight.find(ledger, caller, id), cursor, limit)


@router.head("/files/{id}/content", include_in_schema=False)
@router.get("/files/{id}/content", **answering(BYTES))
async def download_file(caller: Browsing, site: TheSite, request: Request, id: str) -> Response:
    """Takes a `Range` header. A consumer or an auditor gets only an access copy that the rights let them view."""
    file = await sight.find_as(site.ledger, caller, FileState, id)
    return await send_content(request, await site.downloads.file(caller, file))
