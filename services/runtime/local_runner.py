"""Run processors as tasks in this process, on the embedded log.

A lock in the database lets one process at a time run each processor. When that process ends, another takes over from
the last position that was acknowledged.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from events.errors import EnvironmentFault
from events.log import Record
from events.log.postgres import PostgresLog
from projections.contract import Connection, Database
from projections.projector import FROZEN_SECONDS
from services.runtime.database import DATABASE_FAULTS
from services.runtime.ledger import Ledger
from services.runtime.reactor import Reactor
from services.runtime.stalls import reason_of
from services.runtime.tail import Tail
from services.workflow.processor import Processor

SUPERVISE_SECONDS = 0.2
READ_SECONDS = 2
IDLE_POLL_SECONDS = 0.02

_CLAIM = (
    "SELECT name FROM unnest($1::text[]) name WHERE pg_try_advisory_lock(hashtextextended('kroniek.run.' || name, 0))"
)
_SAVE = """
    INSERT INTO runtime.positions SELECT * FROM unnest($1::text[], $2::bigint[])
    ON CONFLICT (processor) DO UPDATE SET position = excluded.position
"""
logger = logging.getLogger("kroniek")


async def _positions(db: Database) -> dict[str, int]:
    return {row[0]: row[1] for row in await db.fetch("SELECT processor, position FROM runtime.positions")}


async def lags(ledger: Ledger, kinds: Sequence[type[Processor]]) -> dict[str, int]:
    assert isinstance(ledger.log, PostgresLog)
    saved = await _positions(ledger.db)
    return await ledger.log.backlog({kind.name(): (saved.get(kind.name(), 0), kind.reacts_to) for kind in kinds})


class LocalRunner:
    def __init__(self, ledger: Ledger, processors: Sequence[Processor]) -> None:
        assert isinstance(ledger.log, PostgresLog)
        self._ledger, self._log = ledger, ledger.log
        self._reactors = {processor.name(): Reactor(processor) for processor in processors if processor.reacts_to}
        self._readers: dict[str, asyncio.Task[None]] = {}
        self._read: dict[str, int] = {}
        self._unsaved: dict[str, int] = {}

    async def run(self) -> None:
        """Until cancelled. If the database goes away the locks are lost, so all work stops and starts anew."""
        while True:
            try:
                await self._run_connected()
            except (*DATABASE_FAULTS, EnvironmentFault) as fault:
                logger.warning("The processors wait for the database: %s", reason_of(fault))
                await asyncio.sleep(1)

    async def idle(self, stream: str | None = None) -> None:
        """Return when no processor has anything to do, or when this process has done what it can for one stream."""
        while True:
            with suppress(*DATABASE_FAULTS, EnvironmentFault):
                if await self._is_idle(stream):
                    return
            await asyncio.sleep(IDLE_POLL_SECONDS)

    async def _is_idle(self, stream: str | None) -> bool:
        if not all(reactor.is_idle(stream) for reactor in self._reactors.values()):
            return False
        end = await self._log.end()
        positions = await _positions(self._ledger.db) | self._read
        names = self._reactors if stream is None else list(self._read)
        readers = {name: (positions.get(name, 0), self._reactors[name].processor.reacts_to) for name in names}
        return (
            not any((await self._log.backlog(readers, stream)).values())
            and all(reactor.is_idle(stream) for reactor in self._reactors.values())
            and (stream is not None or end == await self._log.end())
        )

    async def _run_connected(self) -> None:
        db, tail = await self._ledger.server.connect(), Tail(self._log)
        try:
            # A process that freezes loses its processors to the others.
            await db.execute(f"SET idle_session_timeout = '{FROZEN_SECONDS}s'")
            while True:
                claimed = await db.fetch(_CLAIM, [name for name in self._reactors if name not in self._readers])
                positions = await _positions(db) if claimed else {}
                for (name,) in claimed:
                    self._read[name] = positions.get(name, 0)
                    self._readers[name] = asyncio.create_task(self._follow(name, tail))
                await asyncio.sleep(SUPERVISE_SECONDS)
                for reader in self._readers.values():
                    if reader.done():
                        reader.result()
                await self._save(db)
        finally:
            await self._stop()
            with suppress(*DATABASE_FAULTS):
                await self._save(db)
            self._unsaved.clear()
            db.terminate()

    async def _follow(self, name: str, tail: Tail) -> None:
        reactor = self._reactors[name]
        steps = reactor.processor.reacts_to
        while True:
            page = await tail.read(self._read[name], steps)
            for record in page.records:
                await reactor.submit(record, partial(self._unsaved.__setitem__, name, record.offset + 1))
            if (position := page.cursor[0]) > self._read[name]:
                # Stands for the records that were passed over.
                await reactor.submit(
                    Record(0, position - 1, "", "", b""), partial(self._unsaved.__setitem__, name, position)
                )
                self._read[name] = position
            await self._log.wait(page.cursor, READ_SECONDS, steps=steps)

    async def _save(self, db: Connection) -> None:
        if saving := dict(self._unsaved):
            await db.execute(_SAVE, list(saving), list(saving.values()))
            for name, position in saving.items():
                if self._unsaved[name] == position:
                    del self._unsaved[name]

    async def _stop(self) -> None:
        for reader in self._readers.values():
            reader.cancel()
        await asyncio.gather(*self._readers.values(), return_exceptions=True)
        self._readers.clear()
        self._read.clear()
        await asyncio.gather(*(reactor.drop() for reactor in self._reactors.values()))
