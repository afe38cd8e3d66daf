"""What readers of the feed cost."""

import asyncio
import json
import tracemalloc

import pytest

from events.model import originate
from events.vocabulary import Step
from services.runtime.ledger import open_ledger
from services.workflow import feed
from services.workflow.feed import Feed, Interest


@pytest.fixture
async def ledger(archive):
    async with open_ledger(archive.settings) as ledger:
        yield ledger


def ids_in(frames):
    return [json.loads(line[6:])["id"] for line in frames.splitlines() if line.startswith(b"data: ")]


async def take(stream, count):
    ids = []
    while len(ids) < count:
        ids += ids_in((await anext(stream))[0])
    return ids


async def test_a_hundred_readers_read_the_log_once(ledger, monkeypatch):
    events = [originate(Step.EXTERNAL, "a") for _ in range(20)]
    await ledger.record(events)
    reads, read, shared = [], ledger.log.read, Feed(ledger)
    monkeypatch.setattr(ledger.log, "read", lambda cursor, **options: reads.append(cursor) or read(cursor, **options))
    start = await shared.resolve("start")

    found = await asyncio.gather(*(take(shared.follow(start, Interest()), 20) for _ in range(100)))

    assert found == [[event.id for event in events]] * 100 and len(reads) == 1


async def test_readers_that_stand_still_hold_no_batch_and_miss_nothing(ledger, monkeypatch):
    monkeypatch.setattr(feed, "SHARED_BATCHES", 1)
    events = [originate(Step.EXTERNAL, "a", note="x" * 5000) for _ in range(600)]
    await ledger.record(events)
    shared = Feed(ledger)
    cursors = [item.cursor for item in (await shared.read(await shared.resolve("start"))).items[:20]]
    readers = [shared.follow(cursor, Interest()) for cursor in cursors]

    tracemalloc.start()
    first = [await take(reader, 1) for reader in readers]
    await asyncio.sleep(0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert held < len(readers) * feed.BATCH_BYTES / 2
    assert first[0] + await take(readers[0], 599 - len(first[0])) == [event.id for event in events[1:]]


async def test_a_reader_that_is_behind_does_not_rest_between_batches_that_others_left(ledger, monkeypatch):
    shared = Feed(ledger)
    start = cursor = await shared.resolve("start")
    for _ in range(3):
        await ledger.record([originate(Step.EXTERNAL, "a")])
        cursor = (await shared.read(cursor)).cursor
    await asyncio.sleep(feed.BEAT_SECONDS)
    monkeypatch.setattr(ledger.log, "wait", lambda *_: pytest.fail("it rested"))

    assert len(await take(shared.follow(start, Interest()), 3)) == 3
