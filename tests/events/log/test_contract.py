"""What every log promises."""

import asyncio
import random
from contextlib import AsyncExitStack

import pytest

from events.codec import MESSAGE_LIMIT, decode
from events.log import Message, pages, reached
from events.model import originate
from events.vocabulary import Step
from services.runtime.ledger import open_ledger

LONG = 120


@pytest.fixture
async def open_log(either_archive):
    """Opens the same empty log as often as it is called."""
    async with AsyncExitStack() as stack:

        async def open_one():
            return (await stack.enter_async_context(open_ledger(either_archive.settings, project=False))).log

        yield open_one


@pytest.fixture
async def log(open_log):
    return await open_log()


def message(stream="one", note="", step=Step.EXTERNAL):
    return Message.of(originate(step, stream, note=note))


async def everything(log, cursor=None, **options):
    return [record async for page in pages(log, cursor or {}, **options) for record in page.records]


def by_stream(records):
    streams = {}
    for record in records:
        streams.setdefault(record.stream, []).append(decode(record.value).note)
    return streams


async def test_a_new_log_is_empty(log):
    await log.append([])

    assert (await log.read({})).records == []
    assert reached({}, await log.end())


async def test_a_message_comes_back_byte_for_byte_to_a_later_reader(log, open_log):
    sent = message("strøm/1", "één 日本語", Step.TRANSFER)
    await log.append([sent])

    later = await open_log()

    assert [record[2:] for record in await everything(later)] == [("strøm/1", "transfer", sent.value)]
    assert later.identity == log.identity


async def test_messages_of_the_largest_size_pass(log):
    sent = [message(note=letter * size) for letter, size in zip("abcd", (9, MESSAGE_LIMIT - 300) * 2, strict=True)]
    await log.append(sent)

    assert [record.value for record in await everything(log)] == [each.value for each in sent]


async def test_a_repeated_message_does_not_displace_the_first(log):
    first, between = message(note="first"), message(note="between")
    await log.append([first, between])
    await log.append([first])

    assert by_stream(await everything(log))["one"][:2] == ["first", "between"]


async def test_a_reader_beside_many_writers_gets_each_stream_whole_and_in_order(log, open_log):
    chance = random.Random(7)
    expected = {f"stream-{number}": [str(n) for n in range(chance.randint(20, 60))] for number in range(8)}
    logs = [log, await open_log()]

    async def write(stream, notes):
        while notes:
            size = chance.randint(1, 9)
            await chance.choice(logs).append([message(stream, note) for note in notes[:size]])
            notes = notes[size:]

    writers = asyncio.gather(*(write(*item) for item in expected.items()))
    records, cursor = [], {}
    while not (writers.done() and reached(cursor, await log.end())):
        limit = chance.randint(1, 40)
        page = await log.read(cursor, limit=limit)
        assert len(page.records) <= limit
        records, cursor = records + page.records, page.cursor
    await writers

    assert by_stream(records) == expected


async def test_readers_at_different_places_do_not_disturb_each_other(log):
    ends = []
    for number in range(6):
        ends.append(await log.end())
        await log.append([message(note=str(number))])

    seen = await asyncio.gather(*(everything(log, cursor) for cursor in ends))

    assert [by_stream(records)["one"] for records in seen] == [list("012345"[start:]) for start in range(6)]


async def test_other_steps_are_passed_over_and_the_cursor_still_reaches_the_end(log):
    await log.append([message(note=step, step=step) for step in (Step.RECEIPT, Step.TRANSFER, Step.RECEIPT)])

    assert by_stream(await everything(log, steps={Step.TRANSFER})) == {"one": ["transfer"]}
    assert await everything(log, steps={Step.REPAIR}) == []


async def test_waiting_ends_when_another_writer_appends(log, open_log):
    other = await open_log()
    cursor = await log.end()

    async def first_news():
        while not (await log.read(cursor)).records:
            await log.wait(cursor, 10 * LONG, steps={Step.EXTERNAL})

    waiting = asyncio.create_task(first_news())
    await asyncio.sleep(0.3)
    assert not waiting.done()
    await other.append([message()])

    await asyncio.wait_for(waiting, LONG)


async def test_waiting_ends_at_once_behind_the_end_and_in_time_at_the_end(log):
    await log.append([message()])

    await asyncio.wait_for(log.wait({}, 10 * LONG), LONG)
    await asyncio.wait_for(log.wait(await log.end(), 0.05), LONG)
