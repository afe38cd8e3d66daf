"""Place an order, follow it, and fetch its DIP."""

import msgspec
from fastapi import Request, Response

from events.errors import WrongUsage
from events.ids import new_id
from projections import objects
from services.operations.access import order_agreements, orders
from services.operations.finding import browsing
from services.operations.identity import sight
from services.operations.identity.callers import Caller
from services.runtime.ledger import Ledger
from services.web.guard import FollowingOrders, Ordering
from services.web.pages.forms import Form
from services.web.pages.rendering import page, see
from services.web.routing import Router
from services.web.site import TheLedger

_ASKED = ("use", "purpose", "start", "end", "target")

router = Router(include_in_schema=False)


async def _names(ledger: Ledger, caller: Caller, ids: list[str]) -> dict[str, str]:
    """An order can name a closed record, whose title is closed too."""
    states = list((await objects.load(ledger.db, ids)).values())
    return {state.id: state.name for state in await sight.visible(ledger, caller, states)}


@router.get("/orders")
async def list_orders(
    caller: FollowingOrders, ledger: TheLedger, request: Request, after: str | None = None
) -> Response:
    listed = await orders.listed(ledger, caller, None, after, browsing.PAGE)
    names = await _names(ledger, caller, [order.request.selection[0] for order in listed.items])
    return page(request, "orders", {"orders": listed, "names": names})


async def _form(request: Request, ledger: Ledger, caller: Caller, form: dict[str, str], fault: str = "") -> Response:
    values = {
        "state": await sight.find(ledger, caller, form["object"]),
        "agreement": await order_agreements.agreement_for(ledger, caller.groups),
        "form": dict.fromkeys(_ASKED, "") | form,
        "key": new_id(),
        "fault": fault,
    }
    return page(request, "new_order", values, 400 if fault else 200)


@router.get("/orders/new")
async def new_order(caller: Ordering, ledger: TheLedger, request: Request, object: str) -> Response:
    return await _form(request, ledger, caller, {"object": object, "use": "download"})


@router.post("/orders")
async def place_order(caller: Ordering, ledger: TheLedger, request: Request, form: Form) -> Response:
    """The form's key makes a second click the same order."""
    given = {name: form[name].strip() for name in _ASKED if form[name].strip()}
    try:
        wish = msgspec.convert({"selection": [form["object"]], **given}, orders.Wish)
        order = await orders.place(ledger, caller, wish, form["key"] or None)
    except (msgspec.ValidationError, WrongUsage) as fault:
        return await _form(request, ledger, caller, form, str(fault))
    return see(f"/orders/{order.id}")


@router.get("/orders/{id}")
async def order_page(caller: FollowingOrders, ledger: TheLedger, request: Request, id: str) -> Response:
    order = await orders.get(ledger, caller, id)
    return page(request, "order", {"order": order, "names": await _names(ledger, caller, [*order.request.selection])})
