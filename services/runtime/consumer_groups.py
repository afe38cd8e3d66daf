"""What Kafka knows of the processors' consumer groups: how far each has come, and whether a worker is in it."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from events.errors import EnvironmentFault
from events.log import Cursor
from events.log.kafka import KafkaLog
from services.runtime.ledger import Ledger
from services.workflow.processor import Processor

ABSENCE_SECONDS = 3
logger = logging.getLogger("kroniek")


def kafka_log(ledger: Ledger) -> KafkaLog:
    assert isinstance(ledger.log, KafkaLog)
    return ledger.log


async def committed(log: KafkaLog, processor: str) -> Cursor:
    found = await log.ask(lambda admin: admin.list_consumer_group_offsets(log.settings.group(processor)))
    return {at.partition: max(to.offset, 0) for at, to in found.items() if at.topic == log.settings.topic}


async def lags(ledger: Ledger, kinds: Sequence[type[Processor]]) -> dict[str, int]:
    """As Kafka's own tools count it: all messages past the group's offsets, also those that it will pass over."""
    log = kafka_log(ledger)
    readers = [kind.name() for kind in kinds if kind.reacts_to]
    cursors = await asyncio.gather(*(committed(log, name) for name in readers))
    end = await log.end()
    return {kind.name(): 0 for kind in kinds} | {
        name: sum(max(offset - cursor.get(partition, 0), 0) for partition, offset in end.items())
        for name, cursor in zip(readers, cursors, strict=True)
    }


async def absent(ledger: Ledger, kinds: Sequence[type[Processor]]) -> list[str]:
    """The processors that have messages to read and no worker."""
    log = kafka_log(ledger)

    async def has_worker(name: str) -> bool:
        (reply,) = await log.ask(lambda admin: admin.describe_consumer_groups([log.settings.group(name)]))
        return bool(reply.to_object()["groups"][0]["members"])

    behind = [name for name, lag in (await lags(ledger, kinds)).items() if lag]
    attended = await asyncio.gather(*map(has_worker, behind))
    return [name for name, present in zip(behind, attended, strict=True) if not present]


async def report_absence(ledger: Ledger, find_kinds: Callable[[], Sequence[type[Processor]]]) -> None:
    """Until cancelled. The processors are imported only once the command has had to wait."""
    reported: set[str] = set()
    while True:
        await asyncio.sleep(ABSENCE_SECONDS)
        kinds = [kind for kind in find_kinds() if kind.reacts_to]
        with suppress(EnvironmentFault):
            names = await absent(ledger, kinds)
            if not reported.issuperset(names):
                which = "" if len(names) == len(kinds) else f" for {', '.join(names)}"
                logger.warning(
                    "No worker answers%s. Start `kroniek work` with the same settings. "
                    "The request is recorded, so it is safe to stop waiting.",
                    which,
                )
            reported = set(names)
