"""Connections to PostgreSQL: the embedded server, or the one in `KRONIEK_DATABASE_URL`."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any

import asyncpg

from events.errors import EnvironmentFault, WrongUsage
from projections.contract import Pool
from projections.migrations import LIVE
from services.runtime import embedded_database
from services.runtime.settings import Settings

# What a call raises when the server or the way to it is gone.
DATABASE_FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)
# Tables grow from nothing to millions of rows between two runs of ANALYZE, so plans are made anew and favour indexes.
_SESSION = {
    "search_path": LIVE,
    "application_name": "kroniek",
    "jit": "off",
    "random_page_cost": "1.1",
    "plan_cache_mode": "force_custom_plan",
    "max_parallel_workers_per_gather": "0",
}


class Server:
    def __init__(self, url: str, embedded: embedded_database.EmbeddedDatabase | None) -> None:
        self._url = url
        self._embedded = embedded

    async def connect(self, *_: object, **options: Any) -> "asyncpg.Connection[asyncpg.Record]":
        """A connection of its own, for a lock that must last as long as the process."""
        connection: asyncpg.Connection[asyncpg.Record] = await self._connect(options | {"server_settings": _SESSION})
        return connection

    async def _connect(self, options: dict[str, Any]) -> Any:
        if self._embedded is None:
            return await self._connect_to_url(options)
        options |= {"host": str(self._embedded.socket_folder), "port": 5432, "ssl": False}
        options |= {"user": embedded_database.USER, "database": "postgres"}
        try:
            return await asyncpg.connect(**options)
        except DATABASE_FAULTS:
            await asyncio.to_thread(self._embedded.ensure_running)
            return await asyncpg.connect(**options)

    async def _connect_to_url(self, options: dict[str, Any]) -> Any:
        try:
            return await asyncpg.connect(self._url, **options)
        except ValueError as fault:
            raise WrongUsage("KRONIEK_DATABASE_URL is malformed. Write postgresql://user@host/database.") from fault
        except DATABASE_FAULTS as fault:
            raise EnvironmentFault(f"The database cannot be reached: {fault}. Check KRONIEK_DATABASE_URL.") from fault

    async def pool(self, size: int) -> Pool:
        return await asyncpg.create_pool(min_size=0, max_size=size, connect=self.connect, reset=_keep_as_is)


async def _keep_as_is(_connection: object) -> None:
    """Nothing leaves state on a pooled connection, so the usual reset would be a wasted round trip."""


@asynccontextmanager
async def open_server(settings: Settings) -> AsyncIterator[Server]:
    with ExitStack() as stack:
        embedded = None
        if not settings.database_url:
            embedded = embedded_database.EmbeddedDatabase(settings.home / "database")
            stack.enter_context(embedded.in_use())
        yield Server(settings.database_url, embedded)
