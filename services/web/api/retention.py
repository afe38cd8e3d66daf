"""Legal holds, and disposal by two people."""

from datetime import date
from typing import Annotated

from fastapi import Query
from msgspec import Struct

from services.operations.identity import sight
from services.operations.keeping import custody, retention
from services.operations.keeping.retention import Retention
from services.operations.paging import USUAL_LIMIT, Page, page_after
from services.web.guard import Operating, Overseeing
from services.web.parameters import Cursor, Limit, Name, Reasoned, Wait
from services.web.routing import ApiRouter
from services.web.site import TheLedger

router = ApiRouter("retention")


class Retentions(Struct):
    aips: list[Retention]


class HoldChange(Reasoned):
    """`case` tells several holds on one AIP apart."""

    case: Name = retention.DEFAULT_CASE
    lift: bool = False


class DisposalRequest(Reasoned):
    """With `early`, although the agreement says that it is still to be kept."""

    early: bool = False


class DisposalDecision(Reasoned):
    approved: bool


@router.get("/disposals")
async def list_disposals(
    _: Overseeing,
    ledger: TheLedger,
    on: Annotated[date | None, Query(description="What will be due on this day.")] = None,
    cursor: Cursor = None,
    limit: Limit = USUAL_LIMIT,
) -> Page[Retention]:
    """What is past its retention period, under a legal hold, or waiting for approval."""
    found = await retention.overview(ledger, on)
    return page_after(found, cursor, limit, lambda one: f"{one.retain_until or date.max}.{one.aip}")


@router.post("/objects/{id}/hold")
async def change_hold(caller: Operating, ledger: TheLedger, id: str, body: HoldChange) -> Retentions:
    state = await sight.find(ledger, caller, id)
    return Retentions(
        await retention.hold(ledger, state, caller.agent, body.reason, case=body.case, held=not body.lift)
    )


@router.post("/objects/{id}/disposal")
async def request_disposal(caller: Operating, ledger: TheLedger, id: str, body: DisposalRequest) -> Retentions:
    state = await sight.find(ledger, caller, id)
    return Retentions(await retention.request(ledger, state, caller.agent, body.reason, early=body.early))


@router.post("/objects/{id}/disposal/decision")
async def decide_disposal(
    caller: Operating, ledger: TheLedger, id: str, body: DisposalDecision, wait: Wait = 0
) -> Retentions:
    """Approving another person's request destroys every copy."""
    state = await sight.find(ledger, caller, id)
    with custody.waiting_at_most(wait):
        return Retentions(await retention.decide(ledger, state, caller.agent, body.reason, approved=body.approved))
