"""Which objects a caller sees.

The archive's own people see all, a producer its own deliveries, and a consumer what the rights let be described.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import TypeVar

from events.codec import storable
from events.errors import NotFound, Refused
from projections import names, objects
from projections.states import DeliveryState, EntityState, State
from services.operations.finding import lookup
from services.operations.identity.callers import Caller, May
from services.runtime.ledger import Ledger
from services.workflow import arks
from services.workflow.rights import Lineages, day_of

S = TypeVar("S", bound=State)


class Hidden(NotFound):
    """The object exists. The caller gets the answer that one that does not exist would give."""


class Gone(Refused):
    """It was there, and was removed on purpose."""


def entity_of(state: State) -> str | None:
    """The entity whose rights hold for an object."""
    return state.id if isinstance(state, EntityState) else getattr(state, "entity", None)


async def visible(ledger: Ledger, caller: Caller, states: Sequence[S]) -> list[S]:
    if caller.may(May.OVERSEE):
        return list(states)
    if not caller.may(May.BROWSE):
        return []
    deliveries = await objects.load_as(ledger.db, DeliveryState, {state.delivery for state in states})
    if caller.confined_to is not None:
        return [state for state in states if deliveries[state.delivery].producer == caller.confined_to]
    held = [one for one in states if deliveries[one.delivery].status == "stored"]
    held = [one for one in held if getattr(one, "role", None) != "metadata"]
    lineages, day = await Lineages.of(ledger.db, {entity_of(one) or "" for one in held}), day_of(datetime.now(UTC))
    return [one for one in held if lineages.rule(entity_of(one), "describe", caller.groups, day).verdict == "granted"]


def _absent(text: str) -> str:
    return f"There is no object {text} that you can see. Check the identifier."


async def named(ledger: Ledger, caller: Caller, text: str) -> State:
    """An object, whether or not the caller sees it. Only one who sees all may shorten an id: others could probe."""
    id = arks.id_of(ledger.settings, text) or storable(text).strip()
    if caller.may(May.OVERSEE):
        with suppress(NotFound):
            return await lookup.find(ledger, id)
    elif found := [
        *(await objects.load(ledger.db, [id.lower().removeprefix("urn:uuid:")])).values(),
        *await names.called(ledger.db, id, 1, persistent=True),
    ]:
        return found[0]
    raise NotFound(_absent(text))


async def find(ledger: Ledger, caller: Caller, text: str) -> State:
    state = await named(ledger, caller, text)
    if not await visible(ledger, caller, [state]):
        raise Hidden(_absent(text))
    return state


async def find_as(ledger: Ledger, caller: Caller, kind: type[S], text: str) -> S:
    state = await find(ledger, caller, text)
    if not isinstance(state, kind):
        raise NotFound(f"{state.id} is no {kind.category}, but of the category {state.category}. Check the identifier.")
    return state


async def sees_stream(ledger: Ledger, caller: Caller, stream: str) -> bool:
    """Whether the stream is that of a delivery which the caller sees."""
    return bool(await visible(ledger, caller, list((await objects.load(ledger.db, [stream])).values())))
