"""Which objects a caller sees: a producer those of its own deliveries, and the archive's own people all."""

from collections.abc import Sequence
from typing import TypeVar

from events.errors import NotFound, Refused
from projections.states import State
from services.operations import lookup
from services.operations.callers import Caller, May
from services.runtime.ledger import Ledger

S = TypeVar("S", bound=State)
# The ids of one producer's deliveries, for use in a query. Fill in the number of the parameter that names it.
OWN_DELIVERIES = "SELECT id FROM objects WHERE category = 'delivery' AND state ->> 'producer' = ${}"


class Hidden(NotFound):
    """The object exists. The caller gets the answer that one that does not exist would give."""


async def own_deliveries(ledger: Ledger, producer: str, among: Sequence[str]) -> set[str]:
    query = f"{OWN_DELIVERIES.format(1)} AND id = ANY($2)"
    return {row[0] for row in await ledger.db.fetch(query, producer, list(set(among)))}


async def visible(ledger: Ledger, caller: Caller, states: Sequence[S]) -> list[S]:
    if caller.may(May.OVERSEE):
        return list(states)
    if caller.confined_to is not None:
        own = await own_deliveries(ledger, caller.confined_to, [state.delivery for state in states])
        return [state for state in states if state.delivery in own]
    return []


async def find(ledger: Ledger, caller: Caller, text: str) -> State:
    """As `lookup.find`. Only one who sees everything can abbreviate an id, or others could probe for objects."""
    absent = f"There is no object {text} that you can see. Check the identifier."
    try:
        state = await lookup.find(ledger, text)
    except Refused as fault:
        if isinstance(fault, NotFound) or not caller.may(May.OVERSEE):
            raise NotFound(absent) from None
        raise
    if not caller.may(May.OVERSEE) and (state.id not in text.lower() or not await visible(ledger, caller, [state])):
        raise Hidden(absent)
    return state


async def find_as(ledger: Ledger, caller: Caller, kind: type[S], text: str) -> S:
    state = await find(ledger, caller, text)
    if not isinstance(state, kind):
        raise NotFound(f"{state.id} is no {kind.category} but a {state.category}. Check the identifier.")
    return state
