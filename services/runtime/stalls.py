"""Work that waits for the environment to mend. This is operational state, not part of the log."""

from datetime import datetime

import asyncpg
from msgspec import Struct

from events.codec import storable
from events.errors import KroniekError
from projections.contract import Database


class Stall(Struct, frozen=True):
    processor: str
    stream: str
    reason: str
    since: datetime
    attempts: int


def database_outage(fault: BaseException) -> str | None:
    """In plain words, if the fault is one. asyncpg has many errors for a lost connection, and most speak of itself."""
    if isinstance(fault, asyncpg.DiskFullError):
        return "The database's disk is full (No space left on device). Make room there."
    lost = (asyncpg.PostgresConnectionError, asyncpg.AdminShutdownError, asyncpg.CrashShutdownError)
    if isinstance(fault, (*lost, asyncpg.CannotConnectNowError, asyncpg.InternalClientError)) or (
        isinstance(fault, asyncpg.InterfaceError) and str(fault).endswith(("is closed", "released back to the pool"))
    ):
        return "The connection to the database was lost. If that lasts, look at the database's own log."
    return None


def reason_of(fault: BaseException) -> str:
    if isinstance(fault, KroniekError):
        return str(fault)
    if outage := database_outage(fault):
        return outage
    if isinstance(fault, OSError) and fault.strerror:
        return f"{fault.strerror}: {fault.filename}" if fault.filename else fault.strerror
    return f"{type(fault).__name__}: {fault}"


async def report(db: Database, processor: str, stream: str, fault: BaseException) -> None:
    await db.execute(
        "INSERT INTO runtime.stalls (processor, stream, reason) VALUES ($1, $2, $3) ON CONFLICT (processor, stream) "
        "DO UPDATE SET reason = excluded.reason, attempts = stalls.attempts + 1",
        processor,
        stream,
        storable(reason_of(fault)),
    )


async def lift(db: Database, processor: str, stream: str) -> None:
    await db.execute("DELETE FROM runtime.stalls WHERE processor = $1 AND stream = $2", processor, stream)


async def current(db: Database, stream: str | None = None) -> list[Stall]:
    query = "SELECT * FROM runtime.stalls WHERE $1::text IS NULL OR stream = $1 ORDER BY since"
    return [Stall(*row) for row in await db.fetch(query, stream)]
