"""What both runners do for a processor: batch its events by stream, record its answers, retry, and acknowledge."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, cast

from events.codec import decode_recent
from events.log import Message, Record
from projections import trail
from services.runtime import stalls
from services.workflow.context import Context
from services.workflow.processor import Answers, Processor

# How many records may wait in memory. Past that the reader waits, and a stalled delivery does hold up the others.
HELD_LIMIT = 400_000
STREAMS_AT_ONCE = 32
FIRST_RETRY_SECONDS = 0.25
LONGEST_RETRY_SECONDS = 10
APPEND_SIZE = 2000

logger = logging.getLogger("kroniek")


@dataclass(slots=True)
class _Ticket:
    acknowledge: Callable[[], object] | None
    done: bool = False


@dataclass
class _Lane:
    waiting: deque[tuple[Record, _Ticket]] = field(default_factory=deque)
    stalled: bool = False
    task: "asyncio.Task[None] | None" = None


def retry_delays() -> Iterator[float]:
    delay = FIRST_RETRY_SECONDS
    while True:
        yield delay
        delay = min(delay * 2, LONGEST_RETRY_SECONDS)


async def record_answers(context: Context, answers: Answers) -> None:
    async with aclosing(cast(Any, answers)):
        async for batch in answers:
            for start in range(0, len(batch), APPEND_SIZE):
                await context.log.append([Message.of(event) for event in batch[start : start + APPEND_SIZE]])


class Reactor:
    """Each stream has a lane of its own, so a long step for one delivery does not hold up another.

    Work ends out of order, but records are acknowledged strictly in the order of their partition.
    """

    def __init__(self, processor: Processor) -> None:
        self.processor = processor
        self.name = processor.name()
        self._lanes: dict[str, _Lane] = {}
        self._tickets: defaultdict[int, deque[_Ticket]] = defaultdict(deque)
        self._turns = asyncio.Semaphore(STREAMS_AT_ONCE)
        self._held = 0
        self._room = asyncio.Event()

    async def submit(self, record: Record, acknowledge: Callable[[], object] | None = None) -> None:
        """Take the next record of its partition. `acknowledge` is called once it and all before it are answered."""
        while self._held >= HELD_LIMIT:
            self._room.clear()
            await self._room.wait()
        ticket = _Ticket(acknowledge, done=record.step not in self.processor.reacts_to)
        self._tickets[record.partition].append(ticket)
        if ticket.done:
            self._acknowledge(record.partition)
            return
        self._held += 1
        lane = self._lanes.setdefault(record.stream, _Lane())
        lane.waiting.append((record, ticket))
        lane.task = lane.task or asyncio.create_task(self._work(record.stream, lane))

    def is_idle(self, stream: str | None = None) -> bool:
        """Whether nothing waits at all, or whether nothing more can be done now for one stream."""
        if stream is None:
            return not self._lanes
        return stream not in self._lanes or self._lanes[stream].stalled

    async def drop(self, partitions: Sequence[int] | None = None) -> None:
        """Stop all work, or that of partitions that went to another worker. None of it is acknowledged."""
        tasks = []
        for stream, lane in list(self._lanes.items()):
            if lane.task and (partitions is None or lane.waiting[0][0].partition in partitions):
                lane.task.cancel()
                tasks.append(lane.task)
                self._held -= len(self._lanes.pop(stream).waiting)
        for partition in list(self._tickets) if partitions is None else partitions:
            self._tickets.pop(partition, None)
        self._room.set()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _work(self, stream: str, lane: _Lane) -> None:
        while lane.waiting:
            batch = [record for record, _ in islice(lane.waiting, self.processor.batch_size)]
            await self._persist(stream, lane, batch)
            for _ in batch:
                lane.waiting.popleft()[1].done = True
            self._held -= len(batch)
            self._room.set()
            self._acknowledge(batch[0].partition)
        del self._lanes[stream]

    async def _persist(self, stream: str, lane: _Lane, batch: list[Record]) -> None:
        db = self.processor.context.db
        for delay in retry_delays():
            try:
                async with self._turns:
                    await self._react(batch)
                await stalls.lift(db, self.name, stream)
            except Exception as fault:
                if not lane.stalled:
                    logger.warning("%s waits, for %s: %s", self.name, stream, stalls.reason_of(fault), exc_info=fault)
                lane.stalled = True
                with suppress(Exception):
                    await stalls.report(db, self.name, stream, fault)
                await asyncio.sleep(delay)
            else:
                lane.stalled = False
                return

    async def _react(self, batch: list[Record]) -> None:
        context = self.processor.context
        await context.projector.catch_up()
        if causes := [decode_recent(record.value) for record in await trail.counting(context.db, batch)]:
            await record_answers(context, self.processor.react(causes))

    def _acknowledge(self, partition: int) -> None:
        tickets = self._tickets[partition]
        while tickets and tickets[0].done:
            if acknowledge := tickets.popleft().acknowledge:
                acknowledge()
