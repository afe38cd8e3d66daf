"""Call the processors that work by the clock."""

import asyncio
import logging
from contextlib import suppress

from services.runtime import stalls
from services.runtime.ledger import Ledger
from services.runtime.reactor import record_answers
from services.workflow.processor import Processor

STREAM = "clock"
RETRY_SECONDS = 5
logger = logging.getLogger("kroniek")


async def tick(ledger: Ledger, processor: Processor) -> bool:
    """One tick, unless another process is at it. A failure gives False, and shows as a stall until a tick succeeds."""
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
        return False
    return True


async def _wants_tick(processor: Processor) -> bool:
    try:
        return await processor.wants_tick()
    except Exception:
        return True  # The tick meets the same fault, and reports it.


async def keep_ticking(ledger: Ledger, processor: Processor) -> None:
    # The first tick, and one after a failure, are never left out: they lift the stall.
    sound = False
    while processor.tick_seconds:
        if not sound or await _wants_tick(processor):
            sound = await tick(ledger, processor)
        await asyncio.sleep(processor.tick_seconds if sound else max(processor.tick_seconds, RETRY_SECONDS))
