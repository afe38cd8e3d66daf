"""A webhook as its sender knows it, and how its state follows from its answers."""

from datetime import datetime, timedelta
from typing import NamedTuple

from events.ids import new_id
from events.terms.recipients import WEBHOOK
from projections.contract import Database
from services.workflow.outbox import alarms
from services.workflow.outbox.messages import Patience, Result

# After this many failures in a row it is the endpoint that is down, and not one message that it cannot take.
FAILURES_BEFORE_REST = 8
LONGEST_REST_SECONDS = 60
_SELECT = """
    SELECT name, url, interest, state, cursor, round, settled, rereading, failures, resting_until > now(),
           array_remove(ARRAY[secret, CASE WHEN old_secret_until > now() THEN old_secret END], NULL)
    FROM runtime.webhooks
"""


class Hook(NamedTuple):
    name: str
    url: str
    interest: str | None
    state: str
    cursor: str
    round: int
    settled: datetime | None
    rereading: bool
    failures: int
    resting: bool
    secrets: list[str]

    def __repr__(self) -> str:
        return f"Hook({self.name!r})"

    @property
    def recipient(self) -> str:
        return WEBHOOK + self.name

    @property
    def ready(self) -> bool:
        return self.state == "active" and not self.resting


async def named(db: Database, name: str) -> Hook | None:
    row = await db.fetchrow(f"{_SELECT} WHERE name = $1", name)
    return Hook(*row) if row else None


async def following(db: Database) -> list[Hook]:
    """The hooks that take events, and that can be sent one now."""
    query = f"{_SELECT} WHERE state = 'active' AND interest IS NOT NULL AND resting_until <= now()"
    return [Hook(*row) for row in await db.fetch(query)]


async def heed(db: Database, hook: Hook, result: Result, patience: Patience) -> None:
    if result.final:
        await disable(db, hook, result.error)
    elif result.error:
        beyond = hook.failures + 2 - FAILURES_BEFORE_REST
        rest = max(min(patience.delay(beyond), LONGEST_REST_SECONDS) if beyond > 0 else 0, result.retry_after)
        query = """
            UPDATE runtime.webhooks SET failures = failures + 1, resting_until = greatest(resting_until, now() + $2)
            WHERE name = $1
        """
        await db.execute(query, hook.name, timedelta(seconds=rest))
    elif hook.failures:
        await db.execute("UPDATE runtime.webhooks SET failures = 0 WHERE name = $1", hook.name)


async def disable(db: Database, hook: Hook, reason: str) -> None:
    """Nothing is dropped: the hook goes on where it was when an admin resumes it."""
    query = (
        "UPDATE runtime.webhooks SET state = 'disabled', reason = $2 WHERE name = $1 AND state = 'active' RETURNING 1"
    )
    if await db.fetchval(query, hook.name, reason):
        await alarms.raise_(db, [alarms.Alarm(new_id(), "webhook", f"{hook.name}: {reason}")])
