"""Call the processors that work by the clock."""

import asyncio
import logging
from contextlib import suppress

from services.runtime import stalls
from services.runtime.ledger import Ledger
from services.runtime.reactor import record_answers
from services.workflow.processor import Processor

STREAM = "clock"
logger = logging.getLogger("kroniek")


async def tick(ledger: Ledger, processor: Processor) -> None:
    """One tick, unless another process is at it. A failure shows as a stall until a tick succeeds."""
    name = processor.name()
    try:
        lock = await ledger.server.connect()
        try:
            if await lock.fetchval("SELECT pg_try_advisory_lock(hashtextextended($1, 0))", f"kroniek.tick.{name}"):
                await ledger.projector.catch_up()
                await record_answers(ledger, processor.tick())
                await stalls.lift(lock, name, STREAM)
        finally:
            lock.terminate()
    except Exception as fault:
        logger.warning("%s waits: %s", name, stalls.reason_of(fault), exc_info=fault)
        with suppress(Exception):
            await stalls.report(ledger.db, name, STREAM, fault)


async def keep_ticking(ledger: Ledger, processor: Processor) -> None:
    while processor.tick_seconds:
        await tick(ledger, processor)
        await asyncio.sleep(processor.tick_seconds)
