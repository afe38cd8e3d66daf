"""Ask for access, follow an order, and decide on a licence."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct, structs

from events.details.access import AccessRequested, Licensed, Use
from events.errors import NotFound, Refused, WrongUsage
from events.ids import derived_id, new_id
from events.model import Link, originate
from events.terms.policy import TargetName
from events.vocabulary import Category, Outcome, Step
from projections import objects, orders, trail
from projections.orders import Order, Status, account_of
from projections.states import AipState, DeliveryState, State
from projections.states.aip import same_person
from services.operations.access import order_agreements
from services.operations.identity import sight
from services.operations.identity.callers import Caller, Forbidden, May
from services.operations.paging import USUAL_LIMIT, Page, page_of
from services.operations.session import wait_for
from services.runtime.ledger import Ledger
from services.storage.dips import DipShelf
from services.workflow.dip_making import ZIP_NAME
from services.workflow.rights import day_of
from services.workflow.selection import judge

MOST_SELECTED = 1000
Note = Annotated[str, Meta(max_length=10_000)]
_Short = Annotated[str, Meta(max_length=200)]


class Wish(Struct, frozen=True, forbid_unknown_fields=True):
    """An AIP, or entities, representations and files of one delivery. `end` is the first frame that is left out.

    `group` says under which of the caller's groups' agreements to order, if several have one.
    """

    selection: Annotated[list[_Short], Meta(min_length=1, max_length=MOST_SELECTED)]
    use: Use = "download"
    purpose: Note = ""
    start: _Short = ""
    end: _Short = ""
    target: TargetName | None = None
    group: _Short = ""


async def place(ledger: Ledger, caller: Caller, wish: Wish, key: str | None = None) -> Order:
    """The same `key` again gives the first order."""
    if bool(wish.start) != bool(wish.end):
        raise WrongUsage("A fragment has a start and an end. Give both, or neither.")
    if wish.group and wish.group not in caller.groups:
        raise WrongUsage(f"You are not in the group {wish.group}. Leave it out.")
    chosen = {state.id: state for state in [await _selected(ledger, caller, text) for text in wish.selection]}
    delivery, *others = {state.delivery for state in chosen.values()}
    if others:
        raise WrongUsage("The selection spans several deliveries. Place an order for each.")
    id = derived_id("order", account_of(caller.agent), key) if key else new_id()
    terms = await order_agreements.version_for(ledger, [wish.group] if wish.group else caller.groups)
    groups = (wish.group,) if wish.group else caller.groups
    request = AccessRequested(tuple(chosen), wish.use, terms.id, groups, wish.start, wish.end, wish.target or "")
    if not await orders.load(ledger.db, [id]):
        links = [Link(id, Category.DIP, "outcome"), *(Link(state.id, state.category) for state in chosen.values())]
        event = originate(
            Step.ACCESS_REQUEST,
            delivery,
            id=derived_id(Step.ACCESS_REQUEST, id),
            objects=links,
            note=wish.purpose,
            agents=[caller.agent],
            delivery=delivery,
            detail=request,
        )
        await ledger.record([event])
    order = await get(ledger, caller, id)
    if structs.replace(order.request, terms=terms.id) != request:
        raise Refused("That idempotency key was used for another order. Give each order a key of its own.")
    return order


async def _selected(ledger: Ledger, caller: Caller, text: str) -> State:
    """Whoever knows the whole identifier of a closed record may ask for it, and is told why not."""
    state = await sight.named(ledger, caller, text)
    if not isinstance(state, DeliveryState):
        return state
    held = await objects.of_delivery(ledger.db, AipState, state.id)
    if len(held) != 1:
        raise WrongUsage(f"{state.id} is a delivery of {len(held)} AIPs. Name an AIP, an entity or a file.")
    return held[0]


def _as_of_now(order: Order) -> Order:
    """A DIP ends on time, also if the processor that removes it comes later."""
    if order.status == "ready" and order.expires and order.expires <= datetime.now(UTC):
        order.status, order.reason = "expired", "The DIP has expired."
    return order


async def get(ledger: Ledger, caller: Caller, id: str) -> Order:
    id = id.strip().lower().removeprefix("urn:uuid:")
    order, absent = (await orders.load(ledger.db, [id])).get(id), f"You have no order {id}. Check the identifier."
    if order is None:
        raise NotFound(absent)
    if not caller.may(May.OVERSEE) and account_of(order.by) != account_of(caller.agent):
        raise sight.Hidden(absent)
    return _as_of_now(order)


async def listed(
    ledger: Ledger, caller: Caller, status: Status | None = None, cursor: str | None = None, limit: int = USUAL_LIMIT
) -> Page[Order]:
    """Newest first."""
    account = None if caller.may(May.OVERSEE) else account_of(caller.agent)
    found = await orders.newest(ledger.db, account, status, cursor, limit + 1)
    return page_of([_as_of_now(order) for order in found], limit, lambda order: order.id)


async def wait(ledger: Ledger, caller: Caller, id: str) -> Order:
    """Until the order has ended, or waits for a person."""

    async def look() -> Order | None:
        order = await get(ledger, caller, id)
        return None if order.status in ("requested", "granted") else order

    return await wait_for(ledger, look)


async def decide(ledger: Ledger, caller: Caller, id: str, granted: bool, note: str) -> Order:
    """Give a licence on the terms in `note`, or deny it for that reason."""
    order = await get(ledger, caller, id)
    asked = await trail.find(ledger.db, order.latest)
    if order.status != "waiting" or asked is None:
        raise Refused(f"Order {order.id} is {order.status}. Only one that is waiting takes a licence.")
    if order.licensors and not any(same_person(caller.name, name) for name in order.licensors):
        raise Forbidden(f"This licence is for {' or '.join(order.licensors)} to decide on.")
    if granted and same_person(caller.name, order.by.name):
        raise Forbidden("Nobody licenses their own order. Ask a colleague.")
    if not note.strip():
        raise WrongUsage("A licence is recorded with its terms, and a denial with its reason. Give them.")
    # Either answer has the same id, so that of two people who decide at once only the first counts.
    event = asked.event.answer(
        Step.LICENCE,
        Outcome.SUCCESS if granted else Outcome.FAILURE,
        objects=asked.event.objects,
        note=note.strip(),
        agents=[structs.replace(caller.agent, role="authorizer")],
        detail=Licensed(granted),
    )
    await ledger.record([event])
    counted = await trail.find(ledger.db, event.id)
    if counted and (counted.event.agents, counted.event.detail) != (event.agents, event.detail):
        raise Refused(f"{counted.event.agents[0].name} decided on order {order.id} just before.")
    return await get(ledger, caller, id)


async def dip_path(ledger: Ledger, order: Order) -> Path:
    """Where the DIP lies, if it may still go out: a file can have been withheld or closed since it was made."""
    if order.status in ("expired", "disposed"):
        raise sight.Gone(f"{order.reason} Place a new order.")
    if order.status != "ready":
        raise Refused(f"Order {order.id} is {order.status}, so it has no DIP. {order.reason}".strip())
    ruling, _ = await judge(ledger.db, order, day_of(datetime.now(UTC)))
    if ruling.verdict != "granted":
        raise Forbidden(f"The DIP may no longer be handed out. {ruling.reason}")
    path = DipShelf(ledger.settings.home).folder(order.id) / ZIP_NAME
    if not path.exists():
        raise sight.Gone(f"The DIP of order {order.id} is no longer there. Place a new order.")
    return path
