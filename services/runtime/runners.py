"""Find the processors, and run them with the runner that goes with the log."""

import asyncio
import importlib
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import asynccontextmanager
from typing import Protocol

from events.discovery import classes, module_names
from events.errors import WrongUsage
from events.terms.toml import nearest
from services.runtime import clock, local_runner
from services.runtime.ledger import Ledger
from services.workflow.processor import Processor

PACKAGE = "services.processors"
# The local runner holds this lock on each processor that it runs. Trying it keeps it only for the one statement.
_UNCLAIMED = """
    SELECT name FROM unnest($1::text[]) name
    WHERE pg_try_advisory_xact_lock_shared(hashtextextended('kroniek.run.' || name, 0))
"""


class Runner(Protocol):
    async def run(self) -> None:
        """Until cancelled."""

    async def idle(self, stream: str | None = None) -> None:
        """Return when the processors have answered all that is in the log, or have done what they can for a stream."""


def processor_kinds(names: Collection[str] = ()) -> list[type[Processor]]:
    """The named processors, or all."""
    known = [name.replace("_", "-") for name in module_names(PACKAGE)]
    for name in names:
        if name not in known:
            raise WrongUsage(f"There is no processor {name}. {nearest(name, known)}")
    found = (importlib.import_module(f"{PACKAGE}.{name.replace('-', '_')}") for name in dict.fromkeys(names or known))
    return [kind for module in found for kind in classes(module, Processor)]


def _runner(ledger: Ledger, processors: Sequence[Processor]) -> Runner:
    if ledger.settings.kafka:
        from services.runtime.faust_runner import FaustRunner

        return FaustRunner(ledger, processors)
    return local_runner.LocalRunner(ledger, processors)


@asynccontextmanager
async def running(ledger: Ledger, names: Collection[str] = (), *, ticking: bool = False) -> AsyncIterator[Runner]:
    """Run processors for as long as the block lasts. If the runner fails, the block is ended with its error."""
    processors = [kind(ledger) for kind in processor_kinds(names)]
    runner = _runner(ledger, processors)
    await asyncio.to_thread(ledger.quarantine.sweep)
    try:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(runner.run())]
            tasks += [group.create_task(clock.keep_ticking(ledger, processor)) for processor in processors if ticking]
            yield runner
            for task in tasks:
                task.cancel()
    except BaseExceptionGroup as faults:
        raise faults.exceptions[0] from None


async def work_until_idle(ledger: Ledger, names: Collection[str] = ()) -> None:
    """Answer all that is in the log, let the clock strike once, and answer what that brings."""
    async with running(ledger, names) as runner:
        await runner.idle()
        for kind in processor_kinds(names):
            if kind.tick_seconds:
                await clock.tick(ledger, kind(ledger))
        await runner.idle()


async def lags(ledger: Ledger) -> dict[str, int]:
    """For each processor, how many messages it has yet to acknowledge."""
    if ledger.settings.kafka:
        from services.runtime import consumer_groups

        return await consumer_groups.lags(ledger, processor_kinds())
    return await local_runner.lags(ledger, processor_kinds())


async def absent(ledger: Ledger) -> list[str]:
    """The processors that have messages to read, and that no process runs."""
    if ledger.settings.kafka:
        from services.runtime import consumer_groups

        return await consumer_groups.absent(ledger, processor_kinds())
    behind = [name for name, lag in (await lags(ledger)).items() if lag]
    return [row[0] for row in await ledger.db.fetch(_UNCLAIMED, behind)]


@asynccontextmanager
async def relying_on_workers(ledger: Ledger) -> AsyncIterator[None]:
    """For a command that waits on Kafka: say so, while the block lasts, if processors have work and no worker."""
    from services.runtime import consumer_groups

    watching = asyncio.create_task(consumer_groups.report_absence(ledger, processor_kinds))
    try:
        yield
    finally:
        watching.cancel()
        await asyncio.wait([watching])
