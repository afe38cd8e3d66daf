"""How a command that changes the holdings opens the ledger, and waits for the processors' answer."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress
from typing import TypeVar

from events.errors import EnvironmentFault, KroniekError
from projections import seals
from services.operations.keeping.sealing import seal_if_possible
from services.runtime import runners
from services.runtime.database import DATABASE_FAULTS
from services.runtime.ledger import Ledger, open_ledger
from services.runtime.settings import Settings
from services.runtime.stalls import reason_of
from services.workflow.preserved_log import preserve
from services.workflow.sealing import Sealer

T = TypeVar("T")
POLL_SECONDS = 0.5
REST_SECONDS = 0.03
RETRY_SECONDS = 2
LULL_SECONDS = 0.3

logger = logging.getLogger("kroniek")


@asynccontextmanager
async def changing(settings: Settings, *, attended: bool = True) -> AsyncIterator[Ledger]:
    """On the embedded log an `attended` command runs the processors itself. On Kafka the workers do.

    The block is left only once the log has been written on to every location.
    """
    async with open_ledger(settings) as ledger:
        ledger.changed_streams = changed = set[str]()
        if not attended:
            yield ledger
        elif settings.kafka:
            async with runners.relying_on_workers(ledger):
                yield ledger
        else:
            async with runners.running(ledger) as runner, _using_lulls(ledger, changed):
                yield ledger
                # See through what follows from the changes, such as clearing the quarantine zone.
                for stream in list(changed):
                    await runner.idle(stream)
        if changed:
            await seal_if_possible(ledger)
        try:
            await preserve(ledger)
        except EnvironmentFault as fault:
            raise EnvironmentFault(
                f"{fault}\nWhat this command did is recorded and need not be repeated, but the log is not on every "
                "location yet. `kroniek work --until-idle` finishes that."
            ) from fault


@asynccontextmanager
async def _using_lulls(ledger: Ledger, changed: Collection[str]) -> AsyncIterator[None]:
    """While a worker writes the documents of a large AIP, the log stands still. Its sealing can then begin."""
    ended = asyncio.Event()

    async def watch() -> None:
        before = None
        while not ended.is_set():
            # Whatever goes wrong here is tried again, and reported, when the command ends.
            with suppress(KroniekError, *DATABASE_FAULTS):
                if changed and before == ledger.projector.cursor and await seals.waiting(ledger.db) > seals.PART_LEAVES:
                    await Sealer(ledger).order()
                    await preserve(ledger)
            before = ledger.projector.cursor
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), LULL_SECONDS)

    watching = asyncio.create_task(watch())
    try:
        yield
        ended.set()
        await watching
    finally:
        watching.cancel()


async def wait_for(ledger: Ledger, look: Callable[[], Awaitable[T | None]]) -> T:
    """Look at the projections each time that the log has grown, until there is an answer."""
    while True:
        try:
            await ledger.projector.catch_up()
            cursor = ledger.projector.cursor
            if (answer := await look()) is not None:
                return answer
            await asyncio.sleep(REST_SECONDS)
            await ledger.log.wait(cursor, POLL_SECONDS)
        except ValueError:  # asyncpg's error for a wrong argument is among the faults below, and would never pass
            raise
        except (*DATABASE_FAULTS, EnvironmentFault) as fault:
            logger.warning("Waiting for the ledger: %s", reason_of(fault))
            await asyncio.sleep(RETRY_SECONDS)
