"""The one place that builds a running ledger from settings."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass

from events.errors import EnvironmentFault
from events.log import EventLog, Message
from events.log.postgres import PostgresLog
from events.model import Event
from projections.migrations import migrate_ledger
from projections.projector import Projector
from services.runtime.database import Server, open_server
from services.runtime.settings import Settings
from services.runtime.worker_pool import ToolLimits, WorkerPool
from services.storage.locations import open_locations
from services.storage.quarantine import Quarantine
from services.workflow.context import Context

CONNECTIONS = 10
LOG_CONNECTIONS = 4
# A copy of 500 GB keeps a thread for an hour, and must not leave other deliveries without one.
THREADS = 128


@dataclass
class Ledger(Context):
    settings: Settings
    server: Server
    # Set by a command that wants to know which streams it has recorded events in.
    changed_streams: set[str] | None = None

    async def record(self, events: Sequence[Event]) -> None:
        """Append events, and return once the projections show them."""
        await self.log.append([Message.of(event) for event in events])
        if self.changed_streams is not None:
            self.changed_streams.update(event.stream for event in events)
        await self.projector.catch_up()


@asynccontextmanager
async def open_ledger(settings: Settings, *, project: bool = True) -> AsyncIterator[Ledger]:
    """With `project` off the projections are left as they are, which may be absent or of another log."""
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS))
    locations = open_locations(settings.home, settings.locations)
    tools = WorkerPool(settings.section("tool", ToolLimits))
    try:
        settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as fault:
        raise EnvironmentFault(f"{settings.home} cannot be made: {fault.strerror}. Set KRONIEK_HOME.") from fault
    async with AsyncExitStack() as stack:
        server = await stack.enter_async_context(open_server(settings))
        db = await server.pool(CONNECTIONS)
        stack.callback(db.terminate)
        await migrate_ledger(db)
        log = await _open_log(settings, server)
        stack.push_async_callback(log.close)
        stack.push_async_callback(tools.close)
        projector = Projector(db, log)
        if project:
            await projector.prepare()
            await projector.catch_up()
        yield Ledger(settings, log, db, projector, tools, Quarantine(settings.home / "quarantine"), locations, server)


async def _open_log(settings: Settings, server: Server) -> EventLog:
    if settings.kafka:
        from events.log.kafka import KafkaLog

        return await KafkaLog.open(settings.kafka)
    return await PostgresLog.open(await server.pool(LOG_CONNECTIONS))
