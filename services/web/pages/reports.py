"""The report on a period, to read or to download."""

from datetime import UTC, datetime, timedelta
from typing import Literal

from fastapi import Request, Response

from events.errors import WrongUsage
from services.evidence import documents
from services.operations.finding import browsing, lookup
from services.operations.report import report
from services.web.guard import Overseeing
from services.web.pages.rendering import attachment, page
from services.web.routing import Router
from services.web.site import TheLedger

_MEDIA_TYPES = {"html": "text/html", "csv": "text/csv", "json": "application/json"}

router = Router(include_in_schema=False)


@router.get("/reports")
async def reports(
    _: Overseeing,
    ledger: TheLedger,
    request: Request,
    since: str | None = None,
    until: str = "",
    format: Literal["html", "csv", "json"] | None = None,
) -> Response:
    """A report reads all events of its period, so none is made until one is asked for."""
    today = datetime.now(UTC).date()
    values = {"since": since or "", "until": until, "document": None, "most": browsing.PAGE, "today": today}
    values["last_month"] = today.replace(day=1) - timedelta(days=1)
    if since is None and not until and not format:
        return page(request, "reports", values)
    try:
        period = lookup.period(since, until)
    except WrongUsage as fault:
        return page(request, "reports", values | {"fault": str(fault)}, 400)
    document = await report(ledger, period)
    if format:
        return attachment(documents.render(document, format), _MEDIA_TYPES[format], f"report-{today}.{format}")
    return page(request, "reports", values | {"document": document})
