"""Raise an alarm for what no event tells: work that has stalled, and fixity checks that are overdue."""

import math
import time
from datetime import UTC, datetime, timedelta

from events.ids import derived_id
from projections import copies, terms
from services.workflow.fixity_pass import age_in_intervals
from services.workflow.outbox import alarms
from services.workflow.processor import Answers, Processor

# Going through the copy register takes time in a large archive.
REGISTER_SECONDS = 3600
_STALLS = "SELECT processor, stream, reason, since FROM runtime.stalls WHERE since <= now() - $1::interval"


class Alarm(Processor):
    """`notification` sends them. A fault that lasts is raised again each day."""

    tick_seconds = 30
    _register_read = -math.inf

    async def wants_tick(self) -> bool:
        return bool(self.context.settings.section("alarm", alarms.Alarming).to)

    async def tick(self) -> Answers:
        alarming, now = self.context.settings.section("alarm", alarms.Alarming), datetime.now(UTC)
        if alarming.recipients:
            await alarms.raise_(self.context.db, await self._stalls(alarming, now))
            if time.monotonic() - self._register_read > REGISTER_SECONDS:
                await alarms.raise_(self.context.db, await self._overdue(now))
                self._register_read = time.monotonic()
        yield ()

    async def _stalls(self, alarming: alarms.Alarming, now: datetime) -> list[alarms.Alarm]:
        rows = await self.context.db.fetch(_STALLS, timedelta(minutes=alarming.stall_minutes))
        return [
            alarms.Alarm(
                derived_id("stall", processor, stream, since.isoformat(), str(max((now - since).days, 0))),
                "stall",
                f"{processor}, for {stream}, since {since:%Y-%m-%d %H:%M}Z: {reason}",
            )
            for processor, stream, reason, since in rows
        ]

    async def _overdue(self, now: datetime) -> list[alarms.Alarm]:
        if not (in_force := await terms.policy_in_force(self.context.db)):
            return []
        policy = in_force.policy()
        late = [copy for copy in await copies.register(self.context.db) if age_in_intervals(copy, policy, now) > 1]
        if not late:
            return []
        oldest = min(copy.checked for copy in late)
        line = f"Copies past their interval: {len(late):,}. The longest wait is since {oldest:%Y-%m-%d}."
        return [alarms.Alarm(derived_id("overdue", now.date().isoformat()), "overdue", line)]
