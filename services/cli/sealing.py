"""How the commands that sign open the ledger."""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

from services.cli.invocation import run, settings

if TYPE_CHECKING:
    from services.runtime.ledger import Ledger

T = TypeVar("T")


def sealing(work: Callable[["Ledger"], Awaitable[T]]) -> T:
    """No processor has to answer a seal, and a location that is away is a warning: the evidence holds without it."""
    from services.runtime.ledger import open_ledger

    async def opened() -> T:
        async with open_ledger(settings()) as ledger:
            return await work(ledger)

    return run(opened(), warnings=True)
