"""Search the holdings with facets, or walk their tree."""

from typing import Annotated, Literal

from fastapi import Query, Request, Response

from services.operations.finding import browsing, census, search
from services.operations.identity import sight
from services.web.guard import Browsing
from services.web.pages.rendering import page
from services.web.routing import Router
from services.web.site import TheLedger

router = Router(include_in_schema=False)


@router.get("/holdings")
async def holdings(
    caller: Browsing,
    ledger: TheLedger,
    request: Request,
    q: Annotated[str, Query(max_length=1000)] = "",
    category: Literal["entity", "file"] | None = None,
    level: str | None = None,
    puid: str | None = None,
    kind: str | None = None,
    producer: str | None = None,
    after: str | None = None,
) -> Response:
    query, counted = search.Query(q.strip(), category, level, puid, kind, producer), await census.groups(ledger, caller)
    searching = query != search.Query()
    values = {
        "q": query.text,
        "narrowed": {name: value for name in search.FACETS if (value := getattr(query, name))},
        "facets": await search.facets(ledger, caller, query) if query.text else census.facets(counted, query),
        "format_names": {one.puid: one.name for one in census.formats(counted)},
        "hits": await search.search(ledger, caller, query, after, browsing.PAGE) if searching else None,
        "tops": None if searching else await browsing.tops(ledger, caller, after),
    }
    return page(request, "holdings", values)


@router.get("/holdings/{id}/branch")
async def branch(caller: Browsing, ledger: TheLedger, request: Request, id: str) -> Response:
    """One level of the tree, for the script to put in place."""
    parent = await sight.find(ledger, caller, id)
    return page(request, "branch", {"parent": parent, "parts": await browsing.children(ledger, caller, parent.id)})
