"""Deliveries that were rejected or quarantined: list them, and let a person release or discard one."""

from datetime import datetime

from msgspec import Struct, structs

from events.errors import NotFound, Refused, WrongUsage
from events.ids import derived_id
from events.model import Agent, Event, Link, originate
from events.vocabulary import Category, Step
from projections import objects, trail
from projections.states import DeliveryState
from services.operations.finding import lookup
from services.runtime.ledger import Ledger

FAILED = ("rejected", "quarantined")
REASON_LIMIT = 10_000


class Failed(Struct):
    """A delivery that did not arrive whole is not `releasable`."""

    delivery: str
    status: str
    name: str
    producer: str
    submitted: datetime
    files: int
    bytes: int
    errors: int
    releasable: bool


async def listed(ledger: Ledger) -> list[Failed]:
    query = "SELECT state FROM objects WHERE category = 'delivery' AND status = ANY($1) ORDER BY created, id"
    states: list[DeliveryState] = objects.decoded(await ledger.db.fetch(query, FAILED))
    return [
        Failed(
            one.id, one.status, one.title, one.producer, one.created, one.files, one.bytes, one.errors, one.transferred
        )
        for one in states
    ]


async def named(ledger: Ledger, text: str) -> str:
    """The id of the delivery with this id or name. Of namesakes, the one that failed is meant."""
    found = [one for one in await lookup.search(ledger, text) if isinstance(one, DeliveryState)]
    found = [one for one in found if one.status in FAILED] or found
    if not found:
        raise NotFound(f"The ledger has no delivery {text}. `kroniek failed` lists those that wait for a decision.")
    if len(found) > 1:
        raise Refused(f"{text} fits more than one delivery. Give an id; `kroniek failed` lists them.")
    return found[0].id


async def release(ledger: Ledger, delivery: str, by: Agent, reason: str) -> None:
    """Forgive the problems found so far, and let the delivery go on. `deliveries.wait` tells how it ends."""
    state = await _failed(ledger, delivery, "released")
    if not state.transferred:
        raise Refused(f"{state.title} did not arrive whole, so there is nothing to release. Hand it in again.")
    await _decide(ledger, state, Step.RELEASE, by, reason)


async def discard(ledger: Ledger, delivery: str, by: Agent, reason: str) -> None:
    """Give the delivery up. Its files leave the quarantine zone; its events stay."""
    await _decide(ledger, await _failed(ledger, delivery, "discarded"), Step.DISCARD, by, reason)


async def _failed(ledger: Ledger, delivery: str, done: str) -> DeliveryState:
    state = await objects.get(ledger.db, DeliveryState, delivery)
    if state.status not in FAILED:
        only = f"Only a rejected or quarantined delivery can be {done}: `kroniek failed` lists them."
        raise Refused(f"{state.title} is {state.status}. {only}")
    return state


async def _decide(ledger: Ledger, state: DeliveryState, step: Step, by: Agent, reason: str) -> None:
    if not reason.strip() or len(reason) > REASON_LIMIT:
        raise WrongUsage(f"A {step} is recorded with its reason. Give one, of at most {REASON_LIMIT:,} characters.")
    # Each failure has one id for its decision, so that of two people who decide at once only the first counts.
    event = originate(
        step,
        state.id,
        id=derived_id("decision", state.id, str(state.count(Step.RELEASE))),
        objects=[Link(state.id, Category.DELIVERY)],
        note=reason.strip(),
        agents=[structs.replace(by, role="authorizer")],
        delivery=state.id,
        agreement=state.agreement,
        policy=state.policy,
    )
    await ledger.record([structs.replace(event, time=max(event.time, state.changed))])
    counted = await trail.find(ledger.db, event.id)
    if counted and _gist(counted.event) != _gist(event):
        raise Refused(f"{counted.event.agents[0].name} decided on {state.title} just before. See `kroniek show`.")


def _gist(event: Event) -> tuple[object, ...]:
    return event.step, event.agents[0].name
