"""Keep the projections level with the log. Any process may do so; they take turns, a page at a time."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache

from events.discovery import modules
from events.errors import EnvironmentFault
from events.log import Cursor, EventLog, reached
from projections import migrations, trail
from projections.contract import Connection, Pool, Projection
from projections.migrations import LIVE

# A process that freezes in mid-page loses its turn after this long, so that the others can go on.
FROZEN_SECONDS = 60


@cache
def all_projections() -> list[Projection]:
    return [module.PROJECTION for module in modules("projections") if hasattr(module, "PROJECTION")]


class Projector:
    def __init__(self, pool: Pool, log: EventLog, schema: str = LIVE) -> None:
        self._pool = pool
        self._log = log
        self.schema = schema
        self.cursor: Cursor = {}
        self._turn = asyncio.Lock()

    async def prepare(self) -> None:
        """Make sure that the projections exist, are of this release, and follow this log."""
        if not await migrations.projections_are_current(self._pool):
            await self.rebuild(only_if_outdated=True)
        followed = await self._pool.fetchval("SELECT log FROM log_cursor")
        if followed == self._log.identity:
            return
        if await self._pool.fetchval("SELECT EXISTS (SELECT FROM streams)"):
            raise EnvironmentFault(
                f"This database follows the log {followed}, not {self._log.identity}. Check KRONIEK_KAFKA. "
                "To move an archive to Kafka run `kroniek log copy`; to follow this log instead, `kroniek rebuild`."
            )
        await self.rebuild()

    async def catch_up(self, progress: Callable[[int], None] | None = None) -> None:
        """Return when everything that is in the log now has been applied."""
        end = await self._log.end()
        while not reached(self.cursor, end):
            async with self._turn:
                if not reached(self.cursor, end):
                    async with self._transaction() as db:
                        cursor, count = await self._apply_page(db)
                    self.cursor = cursor
                    if progress:
                        progress(count)

    async def rebuild(self, progress: Callable[[int], None] | None = None, *, only_if_outdated: bool = False) -> None:
        """Replay the log beside the live projections, which go on being read and written, and then swap."""
        async with self._pool.acquire() as guard, guard.transaction():
            await migrations.lock(guard, "rebuild")
            if only_if_outdated and await migrations.projections_are_current(self._pool):
                return
            beside = await self.replay_into(f"{LIVE}_next", progress)
            async with beside._transaction() as db:
                await migrations.lock(db, LIVE)
                end = await self._log.end()
                while not reached(beside.cursor, end):
                    beside.cursor, _ = await beside._apply_page(db)
                await db.execute(f"DROP SCHEMA IF EXISTS {LIVE} CASCADE; ALTER SCHEMA {beside.schema} RENAME TO {LIVE}")
            self.cursor = beside.cursor

    async def replay_into(self, schema: str, progress: Callable[[int], None] | None = None) -> "Projector":
        """A second set of projections, made from the log alone."""
        async with self._pool.acquire() as db, db.transaction():
            await migrations.create_projections(db, schema)
            await db.execute("INSERT INTO log_cursor VALUES ($1, '{}')", self._log.identity)
        beside = Projector(self._pool, self._log, schema)
        await beside.catch_up(progress)
        return beside

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[Connection]:
        async with self._pool.acquire() as db, db.transaction():
            await db.execute(f"SET LOCAL idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s'")
            await migrations.lock(db, self.schema)
            if self.schema != LIVE:
                await db.execute(f"SET LOCAL search_path = {self.schema}")
            yield db

    async def _apply_page(self, db: Connection) -> tuple[Cursor, int]:
        ((followed, stored),) = await db.fetch("SELECT log, cursor FROM log_cursor")
        if followed != self._log.identity:
            raise EnvironmentFault(f"The archive has moved to the log {followed}. Start Kroniek again on that log.")
        page = await self._log.read({int(partition): offset for partition, offset in json.loads(stored).items()})
        entries = await trail.admit(db, page.records)
        for projection in all_projections():
            steps = projection.steps
            if wanted := entries if steps is None else [entry for entry in entries if entry.event.step in steps]:
                await projection.apply(db, wanted)
        await db.execute("UPDATE log_cursor SET cursor = $1", json.dumps(dict(page.cursor)))
        return page.cursor, len(entries)
