"""Hand in a delivery, watch it, and read what is wrong with it. The upload itself goes through the API."""

import re
from typing import Literal, get_args

from fastapi import Request, Response

from events.errors import WrongUsage
from projections import terms
from projections.states import DeliveryState
from projections.states.delivery import Status
from services.evidence import documents
from services.operations.finding import browsing
from services.operations.identity import sight
from services.operations.identity.callers import Caller, May
from services.operations.intake import refusal_letter, uploads
from services.runtime import stalls
from services.runtime.ledger import Ledger
from services.web.guard import Reading
from services.web.pages.rendering import attachment, page
from services.web.pages.workflow_picture import picture
from services.web.routing import Router
from services.web.site import TheLedger

LATEST_EVENTS = 8
_MARK = re.compile(r"([01])-(\d{1,18})-(\d{1,9})", re.ASCII)

router = Router(include_in_schema=False)


@router.get("/deliveries")
async def list_deliveries(
    caller: Reading, ledger: TheLedger, request: Request, status: str = "", after: str | None = None
) -> Response:
    if status not in ("", *get_args(Status)):
        raise WrongUsage(f"No delivery can be {status}. Choose one of: {', '.join(get_args(Status))}.")
    values = {
        "status": status,
        "deliveries": await browsing.deliveries(ledger, caller, status, after),
        "agreements": await uploads.usable_agreements(ledger, caller) if caller.may(May.DELIVER) else [],
    }
    return page(request, "deliveries", values)


@router.get("/deliveries/{id}/problems")
async def download_problems(
    caller: Reading, ledger: TheLedger, id: str, format: Literal["html", "csv"] = "html"
) -> Response:
    delivery = await sight.find_as(ledger, caller, DeliveryState, id)
    text = documents.render(await refusal_letter.letter(ledger, delivery), format)
    return attachment(text, f"text/{format}", f"problems-{delivery.id}.{format}")


def _mark(text: str) -> browsing.Mark:
    if not (match := _MARK.fullmatch(text)):
        raise WrongUsage("The address names no place in the list of problems. Open the delivery again.")
    return browsing.Mark(match[1] == "1", int(match[2]), int(match[3]))


async def delivery_page(request: Request, ledger: Ledger, caller: Caller, delivery: DeliveryState) -> Response:
    start = _mark(request.query_params.get("problems", "1-0-0"))
    problems, onward = await browsing.problems(ledger, delivery.id, start)
    values = {
        "state": delivery,
        "agreement": await terms.version(ledger.db, delivery.agreement) if delivery.agreement else None,
        "phases": picture(delivery),
        "problems": [(one, *refusal_letter.cause_and_remedy(one)) for one in problems],
        "more_problems": onward and "-".join(str(int(part)) for part in onward),
        "aips": await browsing.packages_of(ledger, caller, delivery.id, request.query_params.get("after")),
        "latest": await browsing.latest_events(ledger, delivery.id, LATEST_EVENTS),
        "stalls": [] if delivery.ended else await stalls.current(ledger.db, delivery.id),
    }
    return page(request, "delivery", values)
