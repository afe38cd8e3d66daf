"""Read the events of an object, or of the whole log."""

import asyncio
from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass, field

from events.codec import decode
from events.errors import WrongUsage
from events.log import Cursor, pages, reached
from events.model import Event
from events.terms.toml import nearest
from events.vocabulary import Outcome, Step
from projections import history, objects, trail
from projections.names import folded
from projections.states import State
from services.operations.finding.lookup import Period
from services.runtime.ledger import Ledger

FOLLOW_SECONDS = 5
REST_SECONDS = 0.5


@dataclass(frozen=True)
class Filter:
    """An event passes if it has one of the values of each kind that is given. `agents` are parts of names."""

    steps: Collection[str] = ()
    outcomes: Collection[str] = ()
    agents: Collection[str] = ()
    period: Period = field(default_factory=Period)

    def __post_init__(self) -> None:
        for noun, given, known in (("step", self.steps, list(Step)), ("outcome", self.outcomes, list(Outcome))):
            if unknown := sorted(set(given) - set(known)):
                raise WrongUsage(f"There is no {noun} {unknown[0]}. {nearest(unknown[0], sorted(known))}")

    def passes(self, event: Event) -> bool:
        return (
            (not self.steps or event.step in self.steps)
            and (not self.outcomes or event.outcome in self.outcomes)
            and (not self.agents or any(folded(a) in folded(b.label) for a in self.agents for b in event.agents))
            and self.period.holds(event.time)
        )


async def of_log(
    ledger: Ledger, cursor: Cursor, *, follow: bool = False, steps: Collection[str] | None = None
) -> AsyncIterator[Event]:
    """Every event from the cursor on, once, in order within each stream."""
    while True:
        async for page in pages(ledger.log, cursor, steps=steps):
            await ledger.projector.catch_up()
            for record in await trail.counting(ledger.db, page.records):
                yield decode(record.value)
            cursor = page.cursor
        if not follow:
            return
        await ledger.log.wait(cursor, FOLLOW_SECONDS)


async def of_object(ledger: Ledger, state: State, *, follow: bool = False) -> AsyncIterator[Event]:
    """The life of an object and its parts."""
    told: dict[str, int] = {}
    while True:
        await ledger.projector.catch_up()
        cursor = ledger.projector.cursor
        state = await objects.get(ledger.db, State, state.id)
        async for event, number, _ in history.entries(ledger.db, await history.scope_of(ledger.db, state)):
            if number > told.get(event.stream, 0):
                told[event.stream] = number
                yield event
        if not follow:
            return
        while reached(cursor, await ledger.log.end()):
            await ledger.log.wait(cursor, FOLLOW_SECONDS)
        await asyncio.sleep(REST_SECONDS)
