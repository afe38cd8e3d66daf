"""Take turns with every other process on this home, for work on storage that must not cross."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager

from projections import objects
from projections.states import AipState
from services.storage import durable
from services.workflow.context import Context

POLL_SECONDS = 0.05


@asynccontextmanager
async def turn(context: Context, name: str) -> AsyncIterator[None]:
    with ExitStack() as stack:
        while True:
            try:
                stack.enter_context(durable.locked(context.settings.home / "locks" / name, wait=False))
                break
            except BlockingIOError:
                await asyncio.sleep(POLL_SECONDS)
        yield


@asynccontextmanager
async def sole_writer(context: Context, aip: str) -> AsyncIterator[AipState]:
    """The AIP as it stands, while nobody else stores, mends or destroys a copy of it. Record the result inside."""
    async with turn(context, aip):
        await context.projector.catch_up()
        yield await objects.get(context.db, AipState, aip)
