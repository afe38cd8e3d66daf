"""Keep the projections level with the log. Any process may do so; they take turns, a page at a time."""

import asyncio
import json
from collections.abc import AsyncIterator, Sequence
from contextlib import aclosing, asynccontextmanager
from functools import cache, partial
from typing import NamedTuple

from events.discovery import modules
from events.errors import EnvironmentFault
from events.log import Cursor, EventLog, reached
from projections import containment, migrations, objects, replay, trail
from projections.contract import Connection, Entry, Pool, Projection
from projections.migrations import LIVE

# A process that freezes in mid-page loses its turn after this long, so that the others can go on.
FROZEN_SECONDS = 60


@cache
def all_projections() -> list[Projection]:
    return [module.PROJECTION for module in modules("projections") if hasattr(module, "PROJECTION")]


class _Applied(NamedTuple):
    cursor: Cursor
    states: dict[str, str]


class Projector:
    def __init__(self, pool: Pool, log: EventLog, schema: str = LIVE) -> None:
        self._pool = pool
        self._log = log
        self.schema = schema
        self.cursor: Cursor = {}
        # As they stand at `cursor`.
        self.recent = objects.Recent()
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

    async def catch_up(self) -> None:
        """Return when everything that is in the log now has been applied."""
        end = await self._log.end()
        while not reached(self.cursor, end):
            async with self._turn:
                if not reached(self.cursor, end):
                    async with self._transaction() as db:
                        applied = await self._apply_page(db)
                    self._move_on(applied)

    def _move_on(self, applied: _Applied) -> None:
        self.cursor = applied.cursor
        self.recent.keep(applied.states)

    async def rebuild(self, *, only_if_outdated: bool = False) -> None:
        """Replay the log beside the live projections, which go on being read and written, and then swap."""
        async with self._pool.acquire() as guard, guard.transaction():
            await migrations.lock(guard, "rebuild")
            if only_if_outdated and await migrations.projections_are_current(self._pool):
                return
            beside = await self.replay_into(f"{LIVE}_next")
            async with beside._transaction() as db:
                await migrations.lock(db, LIVE)
                end = await self._log.end()
                while not reached(beside.cursor, end):
                    beside._move_on(await beside._apply_page(db))
                await db.execute(f"DROP SCHEMA IF EXISTS {LIVE} CASCADE; ALTER SCHEMA {beside.schema} RENAME TO {LIVE}")
            async with self._turn:
                self.cursor, self.recent = beside.cursor, beside.recent

    async def replay_into(self, schema: str) -> "Projector":
        """A second set of projections, made from the log alone."""
        async with self._pool.acquire() as db, db.transaction():
            await migrations.create_projections(db, schema)
            await db.execute("INSERT INTO log_cursor VALUES ($1, '{}')", self._log.identity)
            postponed = await migrations.drop_finding_indexes(db, schema)
        beside = Projector(self._pool, self._log, schema)
        await beside._replay()
        async with beside._transaction() as indexing:
            await indexing.execute(postponed)
        await beside._replay()
        return beside

    async def _replay(self) -> None:
        async with aclosing(replay.stretches(self._pool, self.schema, self._log, self.cursor)) as stretches:
            async for entries, cursor in stretches:
                async with self._transaction() as db:
                    applied = await self._apply(db, entries, cursor)
                self._move_on(applied)

    @asynccontextmanager
    async def _transaction(self) -> AsyncIterator[Connection]:
        async with self._pool.acquire() as db, db.transaction():
            await db.execute(f"SET LOCAL idle_in_transaction_session_timeout = '{FROZEN_SECONDS}s'")
            await migrations.lock(db, self.schema)
            if self.schema != LIVE:
                await db.execute(f"SET LOCAL search_path = {self.schema}")
            yield db

    async def _apply_page(self, db: Connection) -> _Applied:
        ((followed, stored),) = await db.fetch("SELECT log, cursor FROM log_cursor")
        if followed != self._log.identity:
            raise EnvironmentFault(f"The archive has moved to the log {followed}. Start Kroniek again on that log.")
        cursor = {int(partition): offset for partition, offset in json.loads(stored).items()}
        if cursor != self.cursor:  # Another process has had a turn.
            self.recent.forget()
        page = await self._log.read(cursor)
        return await self._apply(db, await trail.admit(db, trail.decoded(page.records)), page.cursor)

    async def _apply(self, db: Connection, entries: Sequence[Entry], cursor: Cursor) -> _Applied:
        """The entries are in the trail. The objects go next, so that the other projections can read both."""

        async def all_at_once() -> dict[str, str]:
            written = await objects.apply(db, entries, self.recent)
            for projection in all_projections():
                if wanted := projection.wanted(entries):
                    await projection.apply(db, wanted)
            return written

        if isinstance(states := await containment.attempt(db, all_at_once), Exception):
            states = {}
            self.recent.forget()
            await containment.apply_what_fits(db, "objects", partial(objects.apply, recent=self.recent), entries)
            for projection in all_projections():
                await containment.apply_what_fits(db, projection.name, projection.apply, projection.wanted(entries))
        await db.execute("UPDATE log_cursor SET cursor = $1", json.dumps(dict(cursor)))
        return _Applied(cursor, states)
