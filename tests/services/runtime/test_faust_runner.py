"""What the Faust runner adds to the reactor: consumer groups, their offsets, and rebalances."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from events.log import Message
from events.log.kafka_topic import partition_of
from events.model import originate
from events.vocabulary import Step
from services.runtime import consumer_groups, faust_runner
from services.runtime.faust_runner import FaustRunner
from services.runtime.ledger import open_ledger
from services.workflow.processor import Processor

PARTITIONS = 3
# One stream for each partition.
STREAMS = list({partition_of(name.encode(), PARTITIONS): name for name in map(str, range(20))}.values())


class Recorder(Processor):
    """Notes what it is given. An event with the note "slow" takes until it is released."""

    reacts_to = frozenset({Step.EXTERNAL})

    def __init__(self, context):
        super().__init__(context)
        self.begun, self.finished, self.released = [], [], asyncio.Event()

    async def react(self, causes):
        for cause in causes:
            self.begun.append(cause)
            if cause.note == "slow":
                await self.released.wait()
            self.finished.append(cause)
        yield []


@pytest.fixture
async def ledger(archive, kafka_settings, monkeypatch):
    monkeypatch.setattr(faust_runner, "COMMIT_SECONDS", 0.05)
    archive.configure(kafka=kafka_settings.servers, kafka_topic=kafka_settings.topic, kafka_partitions=PARTITIONS)
    async with open_ledger(archive.settings) as ledger:
        yield ledger


@asynccontextmanager
async def worker(ledger):
    recorder = Recorder(ledger)
    recorder.runner = FaustRunner(ledger, [recorder])
    task = asyncio.create_task(recorder.runner.run())
    try:
        yield recorder
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()


async def until(holds):
    async with asyncio.timeout(200):
        while not holds():
            await asyncio.sleep(0.02)


async def append(ledger, *notes, step=Step.EXTERNAL):
    events = [originate(step, stream, note=note) for stream, note in notes]
    await ledger.log.append([Message.of(event) for event in events])
    return events


async def lag(ledger):
    return (await consumer_groups.lags(ledger, [Recorder]))[Recorder.name()]


async def test_the_offset_never_passes_unfinished_work_and_the_next_worker_resumes_there(ledger):
    one = STREAMS[0]
    place = partition_of(one.encode(), PARTITIONS)
    other = next(name for name in map(str, range(20, 99)) if partition_of(name.encode(), PARTITIONS) == place)
    await append(ledger, (other, "before"), (one, "slow"), (other, "after"), (other, "after"))

    async with worker(ledger) as first:
        await until(lambda: len(first.finished) == 3 and len(first.begun) == 4)
    assert await lag(ledger) == 3
    assert await consumer_groups.absent(ledger, [Recorder]) == [Recorder.name()]

    async with worker(ledger) as second:
        second.released.set()
        await second.runner.idle()
    assert sorted(event.note for event in second.finished) == ["after", "after", "slow"]
    assert await lag(ledger) == 0


async def test_other_steps_are_acknowledged_unseen(ledger):
    await append(ledger, *((stream, "") for stream in STREAMS), step=Step.NOTIFICATION)
    assert await lag(ledger) == 3

    async with worker(ledger) as recorder:
        await recorder.runner.idle()

    assert (recorder.begun, await lag(ledger)) == ([], 0)


async def test_a_second_worker_takes_a_share_and_the_first_keeps_its_work_in_hand(ledger):
    slow = await append(ledger, *((stream, "slow") for stream in STREAMS))

    async with worker(ledger) as first:
        await until(lambda: len(first.begun) == 3)
        async with worker(ledger) as second:
            await until(lambda: second.begun)
            later = await append(ledger, *((stream, str(number)) for number in range(20) for stream in STREAMS))
            first.released.set()
            second.released.set()
            await second.runner.idle()

    assert len(first.begun) == len({event.id for event in first.begun})
    assert first.finished and second.finished
    for stream in STREAMS:
        done = [event.id for event in first.finished + second.finished if event.stream == stream]
        assert done == [event.id for event in slow + later if event.stream == stream]


async def test_nothing_is_lost_while_workers_come_and_go(ledger):
    sent, seen = [], []

    async def write():
        while True:
            sent.extend(await asyncio.shield(append(ledger, *((stream, "") for stream in STREAMS))))
            await asyncio.sleep(0.02)

    writer = asyncio.create_task(write())
    async with worker(ledger) as steady:
        for pause in (0, 0.3):
            async with worker(ledger) as passing:
                await asyncio.sleep(pause)
            seen += passing.finished
        writer.cancel()
        await steady.runner.idle()

    assert {event.id for event in seen + steady.finished} >= {event.id for event in sent} != set()
