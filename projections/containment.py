"""An event that a projection cannot take must not halt the ledger, since the log keeps it for good.

Such an event stays in the trail and is sealed like any other. Only that projection goes without it, and says so.
"""

import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple, TypeVar

import asyncpg
import msgspec

from projections.contract import Connection, Database, Entry

T = TypeVar("T")
# These come back on every retry. A fault of the machine or the connection is none of them.
_OF_THE_EVENT = (
    *(AssertionError, AttributeError, LookupError, OverflowError, TypeError, ValueError),
    *(asyncpg.DataError, asyncpg.IntegrityConstraintViolationError, asyncpg.ProgramLimitExceededError),
)

logger = logging.getLogger("kroniek")


class Unapplied(NamedTuple):
    event: str
    projection: str
    fault: str


async def attempt(db: Connection, work: Callable[[], Awaitable[T]]) -> T | Exception:
    """The result, or else the fault that an event caused, with all of the work undone."""
    try:
        async with db.transaction():
            return await work()
    except msgspec.DecodeError:  # A stored state is at fault, as when a later release wrote it.
        raise
    except _OF_THE_EVENT as fault:
        return fault


async def apply_what_fits(
    db: Connection,
    name: str,
    apply: Callable[[Connection, Sequence[Entry]], Awaitable[object]],
    entries: Sequence[Entry],
) -> None:
    """Halve the entries until those that fail stand alone, so that the result does not depend on the batch."""
    if not entries or not isinstance(fault := await attempt(db, lambda: apply(db, entries)), Exception):
        return
    if half := len(entries) // 2:
        await apply_what_fits(db, name, apply, entries[:half])
        await apply_what_fits(db, name, apply, entries[half:])
        return
    event, number, _ = entries[0]
    logger.warning("Unexpected event %s: the projection %s goes without it.", event.id, name, exc_info=fault)
    await db.execute("INSERT INTO unapplied VALUES ($1, $2, $3, $4)", event.stream, number, name, type(fault).__name__)


async def count(db: Database) -> int:
    return int(await db.fetchval("SELECT count(DISTINCT (stream, number)) FROM unapplied"))


async def listed(db: Database, limit: int) -> list[Unapplied]:
    query = (
        "SELECT id, projection, fault FROM unapplied JOIN trail USING (stream, number) ORDER BY time, id, 2 LIMIT $1"
    )
    return [Unapplied(*row) for row in await db.fetch(query, limit)]
