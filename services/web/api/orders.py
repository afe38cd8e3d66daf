"""Orders, licences, DIPs and order agreements."""

from typing import Annotated

from fastapi import Request, Response
from msgspec import Meta, Struct

from events.terms.toml import SIZE_LIMIT
from projections.order_agreements import OrderTerms
from projections.orders import Order, Status
from services.operations.access import order_agreements, orders
from services.operations.identity.callers import Caller
from services.operations.paging import USUAL_LIMIT, Page
from services.runtime.ledger import Ledger
from services.web.guard import FollowingOrders, Operating, Ordering, Overseeing
from services.web.openapi import answering
from services.web.parameters import Cursor, IdempotencyKey, Limit, Wait, patiently
from services.web.routing import ApiRouter
from services.web.sending import send_content
from services.web.site import TheLedger, TheSite

router = ApiRouter("access")


class LicenceDecision(Struct, forbid_unknown_fields=True):
    """`note` gives the terms of the licence, or the reason for denying it."""

    granted: bool
    note: orders.Note


class OrderAgreementText(Struct, forbid_unknown_fields=True):
    text: Annotated[str, Meta(max_length=SIZE_LIMIT, description="TOML")]


async def _outcome(ledger: Ledger, caller: Caller, id: str, wait: float) -> Order:
    await patiently(wait, orders.wait(ledger, caller, id))
    return await orders.get(ledger, caller, id)


@router.post("/orders", status_code=202)
async def place_order(
    caller: Ordering, ledger: TheLedger, body: orders.Wish, key: IdempotencyKey = None, wait: Wait = 0
) -> Order:
    return await _outcome(ledger, caller, (await orders.place(ledger, caller, body, key)).id, wait)


@router.get("/orders")
async def list_orders(
    caller: FollowingOrders,
    ledger: TheLedger,
    status: Status | None = None,
    cursor: Cursor = None,
    limit: Limit = USUAL_LIMIT,
) -> Page[Order]:
    return await orders.listed(ledger, caller, status, cursor, limit)


@router.get("/orders/{id}")
async def get_order(caller: FollowingOrders, ledger: TheLedger, id: str, wait: Wait = 0) -> Order:
    return await _outcome(ledger, caller, id, wait)


@router.post("/orders/{id}/licence")
async def decide_licence(caller: Operating, ledger: TheLedger, id: str, body: LicenceDecision, wait: Wait = 0) -> Order:
    await orders.decide(ledger, caller, id, body.granted, body.note)
    return await _outcome(ledger, caller, id, wait)


@router.head("/orders/{id}/dip", include_in_schema=False)
@router.get("/orders/{id}/dip", **answering("application/zip"))
async def download_dip(caller: Ordering, site: TheSite, request: Request, id: str) -> Response:
    """A bag in a zip. Takes a `Range` header."""
    return await send_content(request, await site.downloads.dip(caller, await orders.get(site.ledger, caller, id)))


@router.get("/order-agreements")
async def list_order_agreements(_: Overseeing, ledger: TheLedger) -> list[OrderTerms]:
    return await order_agreements.listed(ledger)


@router.post("/order-agreements", status_code=201)
async def add_order_agreement(caller: Operating, ledger: TheLedger, body: OrderAgreementText) -> OrderTerms:
    return await order_agreements.add(ledger, body.text, caller.agent)
