"""The ledger as the sections of a report read it: the events of a period, and states at its end."""

from collections import Counter
from collections.abc import AsyncIterator, Collection, Iterable
from datetime import datetime
from typing import TypeVar

from events.codec import decode
from events.model import Event
from events.terms.policy import Policy
from projections import history, objects, terms, trail
from projections.contract import Pool
from projections.history import Moment
from projections.states import AipState, State
from services.operations.finding.lookup import Period

S = TypeVar("S", bound=State)
_EVENTS = """
    SELECT number, message FROM trail WHERE time BETWEEN coalesce($1, '-infinity'::timestamptz) AND $2
    AND (cardinality($3::text[]) = 0 OR step = ANY($3)) AND (cardinality($4::text[]) = 0 OR outcome = ANY($4))
    ORDER BY time, stream, number
"""


class Reading:
    def __init__(self, db: Pool, period: Period, end: datetime) -> None:
        self.db, self.period, self.end = db, period, end
        self._aips: list[AipState] | None = None

    async def events(self, steps: Collection[str] = (), outcomes: Collection[str] = ()) -> AsyncIterator[Event]:
        async for _, message in trail.rows(self.db, _EVENTS, self.period.since, self.end, list(steps), list(outcomes)):
            yield decode(message)

    async def at_the_end(self, states: Iterable[S]) -> list[S]:
        """Only what has changed since is replayed."""
        existing = [state for state in states if state.created <= self.end]
        later: dict[str, list[str]] = {}
        for state in existing:
            if state.changed > self.end:
                later.setdefault(state.delivery, []).append(state.id)
        then: dict[str, State] = {}
        for delivery, ids in later.items():
            then |= await history.states_at(self.db, delivery, ids, Moment(self.end))
        return [old if isinstance(old := then.get(state.id), type(state)) else state for state in existing]

    async def stored_aips(self) -> list[AipState]:
        if self._aips is None:
            aips = await self.at_the_end(await objects.every(self.db, AipState))
            self._aips = [aip for aip in aips if aip.status == "stored"]
        return self._aips

    async def policy(self) -> Policy:
        """The one in force at the end. There is one as soon as there is a delivery."""
        in_force = await terms.policy_in_force(self.db, self.end)
        assert in_force
        return in_force.policy()


def tally(words: Iterable[str]) -> str:
    """As in "3 stored, 1 rejected"."""
    return ", ".join(f"{count:,} {word}" for word, count in Counter(words).most_common())
