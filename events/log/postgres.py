"""The embedded log: one PostgreSQL table that only grows, read as a single partition."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

import asyncpg

from events.log import PAGE_SIZE, Cursor, Message, Page, Record
from events.vocabulary import Step

CHANNEL = "kroniek_log"

# A sequence gives no commit order: a reader could pass a slower writer's row. So writers take turns until they commit.
_TAKE_TURN = "SELECT pg_advisory_xact_lock(hashtextextended('kroniek.log', 0))"
# A process that freezes in mid-append loses its turn, so that the others can go on.
_UNLESS_FROZEN = "SET LOCAL idle_in_transaction_session_timeout = '60s'"
_APPEND = f"""
    WITH added AS (
        INSERT INTO log.events (stream, id, step, message)
        SELECT stream, id, step, message
        FROM unnest($1::text[], $2::text[], $3::text[], $4::bytea[]) WITH ORDINALITY AS m(stream, id, step, message, n)
        ORDER BY n
        ON CONFLICT (stream, id) DO NOTHING
        RETURNING position, step
    )
    SELECT pg_notify('{CHANNEL}', max(position) || ' ' || string_agg(DISTINCT step, ' ')) FROM added HAVING count(*) > 0
"""
_READ = """
    SELECT 0, position, stream, step, message FROM log.events
    WHERE position >= $1 AND position < $2 AND ($3::text[] IS NULL OR step = ANY($3))
    ORDER BY position LIMIT $4
"""
_BACKLOG = """
    SELECT name, (
        SELECT count(*) FROM log.events
        WHERE steps <> '' AND position >= start AND step = ANY(string_to_array(steps, ' '))
          AND ($4::text IS NULL OR stream = $4)
    )
    FROM unnest($1::text[], $2::bigint[], $3::text[]) AS reader(name, start, steps)
"""


class PostgresLog:
    """Takes a pool of its own, since it is read while a projection holds a connection."""

    def __init__(self, pool: "asyncpg.Pool[asyncpg.Record]", identity: str) -> None:
        self._pool = pool
        self.identity = identity
        self._listener: Any = None
        self._listening = asyncio.Lock()
        self._latest: dict[str, int] = {}
        self._news = asyncio.Event()

    @classmethod
    async def open(cls, pool: "asyncpg.Pool[asyncpg.Record]") -> Self:
        return cls(pool, f"postgres:{await pool.fetchval('SELECT id FROM log.identity')}")

    async def append(self, messages: Sequence[Message]) -> None:
        if not messages:
            return
        rows = [(event.stream, event.id, event.step.value, value) for event, value in messages]
        async with self._pool.acquire() as db, db.transaction():
            await db.execute(f"SET LOCAL synchronous_commit = on; {_UNLESS_FROZEN}; {_TAKE_TURN}")
            await db.execute(_APPEND, *zip(*rows, strict=True))

    async def read(self, cursor: Cursor, *, limit: int = PAGE_SIZE, steps: Collection[str] | None = None) -> Page:
        start, end = cursor.get(0, 0), (await self.end())[0]
        if start >= end:
            return Page([], cursor)
        rows = await self._pool.fetch(_READ, start, end, None if steps is None else list(map(str, steps)), limit)
        return Page([Record(*row) for row in rows], {0: rows[-1][1] + 1 if len(rows) == limit else end})

    async def end(self) -> Cursor:
        return {0: await self._pool.fetchval("SELECT coalesce(max(position) + 1, 0) FROM log.events")}

    async def backlog(
        self, readers: Mapping[str, tuple[int, Collection[str]]], stream: str | None = None
    ) -> dict[str, int]:
        """For each reader, given as its position and its steps, how many messages it has yet to read."""
        starts = [start for start, _ in readers.values()]
        steps = [" ".join(steps) for _, steps in readers.values()]
        return {row[0]: row[1] for row in await self._pool.fetch(_BACKLOG, list(readers), starts, steps, stream)}

    async def wait(self, cursor: Cursor, seconds: float, *, steps: Collection[str] | None = None) -> None:
        await self._listen()
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not any(self._latest.get(step, -1) >= cursor.get(0, 0) for step in steps or self._latest):
                    await self._news.wait()

    async def _listen(self) -> None:
        async with self._listening:
            if self._is_listening():
                return
            listener = await self._pool.acquire()
            try:
                await listener.add_listener(CHANNEL, self._notified)
                # What was appended before we listened could be of any step.
                self._announce((await self.end())[0] - 1, list(Step))
            except BaseException:
                with suppress(asyncpg.InterfaceError):
                    listener.terminate()  # It may be listening, so it cannot go back to the pool.
                raise
            self._listener = listener

    def _is_listening(self) -> bool:
        try:
            return self._listener is not None and not self._listener.is_closed()
        except asyncpg.InterfaceError:  # The pool took back a connection that was lost.
            return False

    def _notified(self, _connection: object, _pid: int, _channel: str, payload: object) -> None:
        position, *steps = str(payload).split()
        self._announce(int(position), steps)

    def _announce(self, position: int, steps: Collection[str]) -> None:
        for step in steps:
            self._latest[step] = max(position, self._latest.get(step, -1))
        self._news.set()
        self._news = asyncio.Event()

    async def close(self) -> None:
        self._pool.terminate()
