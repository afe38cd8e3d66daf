"""Record what another system did. Its step is always `external`, and its only agent is the caller."""

from datetime import UTC, datetime
from typing import Annotated

from msgspec import Meta, Struct, structs

from events.details.service import Reported
from events.errors import Refused, WrongUsage
from events.ids import derived_id
from events.model import Event, Link, originate
from events.terms.toml import nearest
from events.vocabulary import EVENT_TYPE_CODES, Outcome, Step
from projections import trail
from projections.orders import account_of
from services.operations.identity import sight
from services.operations.identity.callers import Caller
from services.runtime.ledger import Ledger

_Short = Annotated[str, Meta(max_length=200)]


class OutsideEvent(Struct, frozen=True, forbid_unknown_fields=True):
    """`type` is a Library of Congress preservation event type. The objects are of one delivery."""

    type: str
    objects: Annotated[list[_Short], Meta(min_length=1, max_length=100)]
    outcome: Outcome = Outcome.SUCCESS
    occurred: Annotated[datetime, Meta(tz=True)] | None = None
    note: Annotated[str, Meta(max_length=10_000)] = ""
    facts: Annotated[dict[_Short, Annotated[str, Meta(max_length=1000)]], Meta(max_length=100)] = {}


async def record(ledger: Ledger, caller: Caller, told: OutsideEvent, key: str | None = None) -> Event:
    """The same `key` again gives the first event."""
    if (type := told.type.strip().lower()) not in EVENT_TYPE_CODES:
        raise WrongUsage(f"{told.type[:100]} is no event type. {nearest(type[:100], list(EVENT_TYPE_CODES))}")
    if told.occurred and told.occurred.timestamp() > datetime.now(UTC).timestamp() + 3600:
        raise WrongUsage("The event lies in the future. Record it when it has happened.")
    states = [await sight.named(ledger, caller, text) for text in told.objects]
    if len({state.delivery for state in states}) > 1:
        raise WrongUsage("The objects are of several deliveries. Record an event for each.")
    event = originate(
        Step.EXTERNAL,
        states[0].delivery,
        told.outcome,
        id=derived_id(Step.EXTERNAL, account_of(caller.agent), key) if key else None,
        objects=list(dict.fromkeys(Link(state.id, state.category) for state in states)),
        note=told.note,
        agents=[caller.agent],
        delivery=states[0].delivery,
        detail=Reported(told.facts),
    )
    event = structs.replace(event, type=type, occurred=told.occurred.isoformat() if told.occurred else None)
    if not await trail.recorded(ledger.db, [event.id]):
        await ledger.record([event])
    first = await trail.find(ledger.db, event.id)
    if first is None or structs.replace(first.event, time=event.time, agents=event.agents) != event:
        raise Refused("That idempotency key was used for another event. Give each event a key of its own.")
    return first.event
