"""Record refused access, but no more of it than a log that is kept for ever can bear."""

import time
from dataclasses import dataclass, field

from events.details.service import AccessRefused
from events.model import KRONIEK, Agent, originate
from events.vocabulary import Outcome, Step
from services.operations.identity.callers import Caller
from services.runtime.ledger import Ledger

STREAM = "refusals"
LONGEST_TEXT = 500
_UNKNOWN = Agent("unknown", "person", "implementer")


@dataclass
class _Allowance:
    """A token bucket that holds an hour's worth."""

    per_hour: float
    used: float = 0
    since: float = field(default_factory=time.monotonic)
    unrecorded: int = 0

    def take(self) -> bool:
        now = time.monotonic()
        self.used, self.since = max(0, self.used - (now - self.since) * self.per_hour / 3600), now
        allowed = self.used + 1 <= self.per_hour
        self.used += allowed
        return allowed


class Refusals:
    """Each known caller has an allowance, and all unknown ones share one, so a flood cannot hide another's refusal."""

    def __init__(self, ledger: Ledger, per_hour: int) -> None:
        self._ledger = ledger
        self._per_hour = per_hour
        self._allowances: dict[str, _Allowance] = {}

    async def record(self, caller: Caller | None, method: str, path: str, client: str, reason: str) -> None:
        allowance = self._allowances.setdefault(caller.identifier if caller else "", _Allowance(self._per_hour))
        if not allowance.take():
            allowance.unrecorded += 1
            return
        detail = AccessRefused(method, path[:LONGEST_TEXT], client[:LONGEST_TEXT], allowance.unrecorded)
        allowance.unrecorded = 0
        agents = [caller.agent if caller else _UNKNOWN, KRONIEK]
        note = reason[:LONGEST_TEXT]
        await self._ledger.record(
            [originate(Step.ACCESS_REFUSAL, STREAM, Outcome.FAILURE, agents=agents, note=note, detail=detail)]
        )
