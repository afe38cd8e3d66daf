"""Search the holdings, look at an object, and fetch its content."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Request, Response

from projections import technical
from projections.states import FileState
from services.operations.access import export_download
from services.operations.finding import lookup, presentation, search
from services.operations.identity import sight
from services.operations.paging import USUAL_LIMIT, Page, page_after, page_of
from services.web.guard import Browsing, Overseeing, Reading
from services.web.openapi import answering
from services.web.parameters import At, Cursor, Limit, Version
from services.web.routing import ApiRouter
from services.web.sending import BYTES, TAR, send_content, send_written
from services.web.site import TheLedger, TheSite

XML = "application/xml"
MOST_LOCATED = 10_000

router = ApiRouter("holdings")
Conditions = Annotated[tuple[str, ...], Query(max_length=50, description="Such as `kind=video` or `width>=1920`.")]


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


@router.get("/objects/{id}/export", **answering(TAR, XML))
async def export_object(
    caller: Reading,
    ledger: TheLedger,
    id: str,
    format: Annotated[str, Query(description="files, premis, mets, bagit, eark, edavid, topx or meemoo.")],
    version: Version = None,
) -> Response:
    """What `kroniek export` writes; a folder comes as a tar. An auditor gets premis and mets, which hold no file."""
    state, format = await sight.find(ledger, caller, id), format.lower()
    write = partial(export_download.write, ledger, caller, state, format, version)
    return await send_written(ledger, write, XML, f"{state.id}-{format}.xml")


@router.get("/locate")
async def locate(
    caller: Reading,
    ledger: TheLedger,
    text: Annotated[str, Query(min_length=1, max_length=4000)],
    cursor: Cursor = None,
    limit: Limit = USUAL_LIMIT,
) -> Page[search.Hit]:
    """Every object with this identifier, producer's identifier, path, title or checksum."""
    found = await sight.visible(ledger, caller, await lookup.search(ledger, text, MOST_LOCATED))
    return page_after(map(search.hit_of, found), cursor, limit, lambda hit: hit.id)


@router.get("/files")
async def find_files(
    _: Overseeing, ledger: TheLedger, where: Conditions = (), cursor: Cursor = None, limit: Limit = USUAL_LIMIT
) -> Page[dict[str, Any]]:
    """Stored files by format and technical metadata, as `kroniek find` gives them."""
    found = await technical.find(ledger.db, [technical.Condition.parse(text) for text in where], limit + 1, cursor)
    return page_of([one.line() for one in found], limit, lambda line: str(line["id"]))


@router.get("/files/counts")
async def count_files(
    _: Overseeing, ledger: TheLedger, by: Annotated[str, Query(description="A property.")], where: Conditions = ()
) -> list[dict[str, Any]]:
    """How many of the files have each value of a property."""
    conditions = [technical.Condition.parse(text) for text in where]
    return [tally._asdict() for tally in await technical.tally(ledger.db, conditions, technical.Name.parse(by))]
