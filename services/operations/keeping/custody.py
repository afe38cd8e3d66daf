"""What every deliberate change to the holdings shares: the AIPs that it concerns, its event, and the wait."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from events.errors import NotFound, Refused, WrongUsage
from events.model import Agent, Detail, Event, Link, originate
from events.vocabulary import Category, Step
from projections import aips, objects
from projections.states import AipState, DeliveryState, FileState, State
from services.operations.session import wait_for
from services.operations.terms.versions import current_policy
from services.runtime.ledger import Ledger

_OF_OBJECTS = "SELECT DISTINCT aip FROM objects WHERE id = ANY($1) AND aip IS NOT NULL"
_BUSY = "SELECT EXISTS (SELECT FROM objects WHERE id = ANY($1) AND busy)"
_patience: ContextVar[float | None] = ContextVar("patience", default=None)


async def aips_of(ledger: Ledger, state: State) -> list[AipState]:
    """The AIP itself, those that hold a file or an entity, or those below a series or a delivery."""
    if isinstance(state, AipState):
        ids = [state.id]
    elif isinstance(state, DeliveryState):
        ids = await objects.ids_of_delivery(ledger.db, AipState, state.id)
    elif isinstance(state, FileState):
        ids = (await aips.holding(ledger.db, [state.id])).get(state.id, [])
    else:
        below = [state.id] if getattr(state, "aip", None) else await objects.descendants(ledger.db, state.id)
        ids = [row[0] for row in await ledger.db.fetch(_OF_OBJECTS, below)]
    found = await objects.load_as(ledger.db, AipState, ids)
    return sorted(found.values(), key=lambda aip: (aip.title, aip.id))


async def stored_aips_of(ledger: Ledger, state: State) -> list[AipState]:
    found = await aips_of(ledger, state)
    if not found or any(aip.status == "pending" for aip in found):
        raise NotFound(
            f"{state.name} is not in storage. `kroniek show {state.delivery}` tells how its delivery stands."
        )
    if all(aip.gone for aip in found):
        raise Refused(f"{state.name} was disposed of. `kroniek show {found[0].id}` tells when, by whom and why.")
    return [aip for aip in found if not aip.gone]


def link(aip: AipState) -> Link:
    return Link(aip.id, Category.AIP)


async def deliberate(
    ledger: Ledger, step: Step, delivery: str, links: list[Link], by: Agent, reason: str, detail: Detail | None = None
) -> Event:
    """What a person does to the holdings, with their reason, under the policy in force. It is not recorded yet."""
    if not reason.strip():
        raise WrongUsage("A change to the holdings needs a reason. Say why, in a few words.")
    policy = await current_policy(ledger)
    agreement = (await objects.get(ledger.db, DeliveryState, delivery)).agreement
    return originate(
        step,
        delivery,
        objects=links,
        note=reason.strip(),
        agents=[by],
        delivery=delivery,
        agreement=agreement,
        policy=policy.id,
        detail=detail,
    )


@contextmanager
def waiting_at_most(seconds: float) -> Iterator[None]:
    """A change made in this block is recorded in full, but may return while its AIPs still have steps due."""
    before = _patience.set(seconds)
    try:
        yield
    finally:
        _patience.reset(before)


async def settled(ledger: Ledger, ids: list[str]) -> list[AipState]:
    """Wait until these AIPs have no step due, and give them as they then stand."""

    async def look() -> bool | None:
        return None if await ledger.db.fetchval(_BUSY, ids) else True

    with suppress(TimeoutError):
        await asyncio.wait_for(wait_for(ledger, look), _patience.get())
    found = await objects.load_as(ledger.db, AipState, ids)
    return [found[id] for id in ids]
