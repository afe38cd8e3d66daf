"""Hand in a delivery, and learn how it ended."""

import os
from collections.abc import Awaitable, Callable
from pathlib import Path

from msgspec import Struct

from events.details.intake import Submitted
from events.errors import WrongUsage
from events.ids import derived_id, new_id
from events.model import Agent, Link, Problem, originate
from events.names import to_text
from events.terms.agreement import DEFAULT
from events.vocabulary import Category, Outcome, Step
from projections import objects, trail
from projections.states import AipState, DeliveryState
from services.operations.session import wait_for
from services.operations.terms.versions import current_agreement, current_policy
from services.runtime.ledger import Ledger


class Result(Struct):
    """How a delivery stands. `unscanned` counts the files whose virus check was skipped."""

    delivery: str
    status: str
    aips: list[str]
    problems: list[Problem]
    name: str
    format: str
    files: int
    bytes: int
    unscanned: int
    unscanned_because: str


def require_exists(path: Path) -> None:
    if not os.path.exists(path):
        raise WrongUsage(f"{to_text(os.fsencode(path))} does not exist. Check the path.")


async def submit(
    ledger: Ledger,
    path: Path,
    by: Agent,
    agreement: str = DEFAULT,
    *,
    id: str | None = None,
    name: str = "",
    producer: str = "",
    declared_files: int | None = None,
    declared_bytes: int | None = None,
) -> str:
    """Record that a delivery is offered, and give its id. Submitting an `id` again changes nothing."""
    require_exists(path)
    terms, policy = await current_agreement(ledger, agreement), await current_policy(ledger)
    delivery = id or new_id()
    producer = terms.agreement().producer or producer
    name = name or to_text(os.fsencode(Path(os.path.abspath(path)).name))
    event = originate(
        Step.SUBMISSION,
        delivery,
        id=derived_id(Step.SUBMISSION, delivery),
        objects=[Link(delivery, Category.DELIVERY)],
        agents=[by, Agent(producer, "organisation", "authorizer")] if producer else [by],
        delivery=delivery,
        agreement=terms.id,
        policy=policy.id,
        detail=Submitted(to_text(os.fsencode(path.resolve())), name, producer, declared_files, declared_bytes),
    )
    await ledger.record([event])
    return delivery


async def result(ledger: Ledger, delivery: str) -> Result:
    state = await objects.get(ledger.db, DeliveryState, delivery)
    unscanned = state.count(Step.VIRUS_CHECK, Outcome.SKIPPED)
    skip = await trail.first(ledger.db, delivery, Step.VIRUS_CHECK, Outcome.SKIPPED) if unscanned else None
    return Result(
        delivery,
        state.status,
        await objects.ids_of_delivery(ledger.db, AipState, delivery),
        await trail.problems(ledger.db, delivery),
        state.title,
        state.format,
        state.files,
        state.bytes,
        unscanned,
        skip.note if skip else "",
    )


async def wait(
    ledger: Ledger, delivery: str, watch: Callable[[DeliveryState], Awaitable[None]] | None = None
) -> Result:
    """Wait until the delivery has ended. `watch` sees it each time that it is looked at."""

    async def look() -> Result | None:
        state = await objects.get(ledger.db, DeliveryState, delivery)
        if watch:
            await watch(state)
        return await result(ledger, delivery) if state.ended else None

    return await wait_for(ledger, look)
