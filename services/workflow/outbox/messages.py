"""The outbox: messages that wait, when each is tried again, and the log of attempts."""

import random
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, NamedTuple

from msgspec import Meta, Struct

from events.codec import storable
from projections.contract import Database

LONGEST_DELAY_SECONDS = 3600
LONGEST_ERROR = 500
_COLUMNS = "number, recipient, stream, id, type, notice, attempts, failing_since, due"
# The first waiting event of each stream. It skips through the index, so a long backlog in one stream costs nothing.
_FIRST_EVENT = f"""
    SELECT {_COLUMNS} FROM runtime.outbox WHERE finished IS NULL AND notice IS NULL AND recipient = $1 AND stream > {{}}
    ORDER BY stream, number LIMIT 1
"""
_DUE_EVENTS = f"""
    WITH RECURSIVE heads AS (
        ({_FIRST_EVENT.format("''")})
        UNION ALL SELECT next.* FROM heads, LATERAL ({_FIRST_EVENT.format("heads.stream")}) next
    ) SELECT * FROM heads WHERE due <= now() ORDER BY attempts, number
"""
_DUE_NOTICES = f"""
    SELECT * FROM (
        SELECT DISTINCT ON (recipient, stream) {_COLUMNS} FROM runtime.outbox
        WHERE finished IS NULL AND notice IS NOT NULL AND ($1::text[] IS NULL OR stream = ANY($1))
        ORDER BY recipient, stream, number
    ) heads WHERE due <= now() ORDER BY number
"""
_NEXT_EVENT = f"""
    SELECT {_COLUMNS} FROM runtime.outbox
    WHERE finished IS NULL AND notice IS NULL AND recipient = $1 AND stream = $2 ORDER BY number LIMIT 1
"""
_LOG = """
    INSERT INTO runtime.attempts (recipient, id, type, attempt, delivered, status, error, seconds)
    VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
"""
_NOTE = f"""
    WITH logged AS ({_LOG})
    UPDATE runtime.outbox SET attempts = $4, due = now() + $10, finished = CASE WHEN $11 THEN now() ELSE finished END,
        failing_since = CASE WHEN NOT $5 THEN coalesce(failing_since, now()) END
    WHERE number = $9
"""


class Patience(Struct, frozen=True):
    """`KRONIEK_OUTBOX_*`."""

    timeout_seconds: Annotated[float, Meta(gt=0, le=600)] = 15
    retry_seconds: Annotated[float, Meta(gt=0, le=LONGEST_DELAY_SECONDS)] = 2
    give_up_hours: Annotated[float, Meta(ge=0, le=10_000)] = 72
    keep_days: Annotated[float, Meta(ge=2, le=10_000)] = 30

    def delay(self, failures: int, asked: float = 0) -> float:
        """Twice as long after each failure, with jitter, and no shorter than the recipient asked for."""
        doubled = self.retry_seconds * 2.0 ** min(failures - 1, 40) * random.uniform(1, 1.25)
        return min(max(doubled, asked), LONGEST_DELAY_SECONDS)

    def is_spent(self, message: "Message") -> bool:
        now = datetime.now(UTC)
        return now - (message.failing_since or now) >= timedelta(hours=self.give_up_hours)


class Message(NamedTuple):
    number: int
    recipient: str
    stream: str
    id: str
    type: str
    notice: bytes | None
    attempts: int
    failing_since: datetime | None
    due: datetime


class Result(NamedTuple):
    """How one attempt went. `status` is HTTP's or SMTP's. After a `final` error, trying again is of no use."""

    error: str = ""
    status: int | None = None
    seconds: float = 0
    retry_after: float = 0
    final: bool = False


async def due_events(db: Database, recipient: str) -> list[Message]:
    return [Message(*row) for row in await db.fetch(_DUE_EVENTS, recipient)]


async def next_event(db: Database, recipient: str, stream: str) -> Message | None:
    row = await db.fetchrow(_NEXT_EVENT, recipient, stream)
    return Message(*row) if row else None


async def due_notices(db: Database, streams: list[str] | None = None) -> list[Message]:
    return [Message(*row) for row in await db.fetch(_DUE_NOTICES, streams)]


async def lease(db: Database, message: Message, seconds: float) -> bool:
    """Keep other processes off a message for a while. False if one of them was first."""
    query = "UPDATE runtime.outbox SET due = now() + $3 WHERE number = $1 AND due = $2 AND finished IS NULL RETURNING 1"
    return bool(await db.fetchval(query, message.number, message.due, timedelta(seconds=seconds)))


def _logged(recipient: str, id: str, type: str, attempt: int, result: Result) -> tuple[object, ...]:
    error = storable(result.error)[:LONGEST_ERROR]
    return recipient, id, type, attempt, not error, result.status, error, round(result.seconds, 4)


async def log_only(db: Database, recipient: str, id: str, type: str, result: Result) -> tuple[Any, ...]:
    """Log the one attempt at a message that is not in the outbox, and give its line."""
    query = f"{_LOG} RETURNING number, time, id, type, attempt, delivered, status, error, seconds"
    return tuple((await db.fetch(query, *_logged(recipient, id, type, 1, result)))[0])


async def note(db: Database, message: Message, result: Result, patience: Patience, *, finished: bool) -> None:
    """Log an attempt, and finish the message or set the time of the next."""
    attempt = message.attempts + 1
    delay = timedelta(seconds=patience.delay(attempt, result.retry_after))
    logged = _logged(message.recipient, message.id, message.type, attempt, result)
    await db.execute(_NOTE, *logged, message.number, delay, finished)


async def finish(db: Database, message: Message) -> None:
    await db.execute("UPDATE runtime.outbox SET finished = now() WHERE number = $1", message.number)


async def prune(db: Database, patience: Patience) -> None:
    age = timedelta(days=patience.keep_days)
    await db.execute("DELETE FROM runtime.outbox WHERE finished < now() - $1::interval", age)
    await db.execute("DELETE FROM runtime.attempts WHERE time < now() - $1::interval", age)
