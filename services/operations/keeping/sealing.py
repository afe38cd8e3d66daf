"""Seal the log on request, and look after the key."""

import logging
from typing import Any

from events.errors import KroniekError, NotFound
from events.model import Agent
from events.notes import Checkpoint, PublicKey
from projections import seals
from projections.seals import Signed
from services.runtime.ledger import Ledger
from services.workflow.sealing import Sealer
from services.workflow.signing import Signing

logger = logging.getLogger("kroniek")


async def seal(ledger: Ledger) -> Signed | None:
    """A checkpoint over all that the log holds. An authority or a location that is away gives only a warning."""
    sealer = Sealer(ledger)
    await sealer.seal()
    for fault in await sealer.witness():
        logger.warning("%s", fault)
    return await sealer.newest()


async def checkpoint(ledger: Ledger) -> dict[str, Any]:
    """A checkpoint over all that the log holds, as an auditor gets it."""
    if (signed := await seal(ledger)) is None:
        raise NotFound("The ledger is empty, so it has no checkpoint. `kroniek ingest` takes a delivery in.")
    head = Checkpoint.of(signed.note)
    facts = {"origin": head.origin, "size": head.size, "root": head.root, "time": signed.time}
    return facts | {"checkpoint": signed.note, "stamp": signed.stamp}


async def seal_if_possible(ledger: Ledger) -> None:
    """For the end of a command whose own work is done, and must not fail for want of the key."""
    try:
        await seal(ledger)
    except (KroniekError, OSError) as fault:
        logger.warning("The newest events are not sealed yet: %s", fault)


async def public_key(ledger: Ledger) -> PublicKey:
    """The current key. If there is none yet, it is made and sealed, which also puts it on the locations."""
    first_use = not await seals.keys(ledger.db)
    key = await Signing(ledger).public()
    if first_use:
        await seal_if_possible(ledger)
    return key


async def rotate_key(
    ledger: Ledger, by: Agent, reason: str = "", *, lost: bool = False, new_tree: bool = False
) -> PublicKey:
    key = await Signing(ledger).rotate(by, reason, lost=lost, new_tree=new_tree)
    await seal_if_possible(ledger)
    return key
