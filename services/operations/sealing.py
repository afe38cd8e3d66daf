"""Seal the log on request."""

import logging

from events.errors import KroniekError
from projections.seals import Signed
from services.runtime.ledger import Ledger
from services.workflow.sealing import Sealer

logger = logging.getLogger("kroniek")


async def seal(ledger: Ledger) -> Signed | None:
    """A checkpoint over all that the log holds. An authority or a location that is away gives only a warning."""
    sealer = Sealer(ledger)
    await sealer.seal()
    for fault in await sealer.witness():
        logger.warning("%s", fault)
    return await sealer.newest()


async def seal_if_possible(ledger: Ledger) -> None:
    """For the end of a command whose own work is done, and must not fail for want of the key."""
    try:
        await seal(ledger)
    except (KroniekError, OSError) as fault:
        logger.warning("The newest events are not sealed yet: %s", fault)
