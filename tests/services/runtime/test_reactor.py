import asyncio

import pytest

from events.log import Message
from events.model import originate
from events.vocabulary import Step
from services.runtime import stalls
from services.runtime.ledger import open_ledger
from services.runtime.reactor import Reactor
from services.workflow.processor import Processor


class Echo(Processor):
    """Answers each event, but cannot for a stream whose disk is full."""

    reacts_to = {Step.EXTERNAL}

    def __init__(self, context):
        super().__init__(context)
        self.full = set()

    async def react(self, causes):
        if causes[0].stream in self.full:
            raise OSError(28, "No space left on device")
        yield [cause.answer(Step.NOTIFICATION) for cause in causes]


@pytest.fixture
async def context(archive):
    async with open_ledger(archive.settings) as ledger:
        yield ledger


async def until(look):
    async with asyncio.timeout(120):
        while not await look():
            await asyncio.sleep(0.01)


async def test_a_stalled_stream_holds_back_acknowledgements_but_not_other_streams(context):
    await context.log.append([Message.of(originate(Step.EXTERNAL, stream)) for stream in ("a", "b", "c", "a")])
    echo, acknowledged = Echo(context), []
    echo.full.add("b")
    reactor = Reactor(echo)

    async def answered():
        return [record.stream for record in (await context.log.read({}, steps=[Step.NOTIFICATION])).records]

    async def others_are_done():
        return reactor.is_idle("a") and reactor.is_idle("c") and await stalls.current(context.db)

    for number, record in enumerate((await context.log.read({})).records):
        await reactor.submit(record, lambda number=number: acknowledged.append(number))
    await until(others_are_done)

    assert (sorted(await answered()), acknowledged) == (["a", "a", "c"], [0])
    assert [(one.stream, one.reason) for one in await stalls.current(context.db)] == [("b", "No space left on device")]

    echo.full.clear()
    await until(lambda: asyncio.sleep(0, reactor.is_idle()))

    assert (sorted(await answered()), acknowledged) == (["a", "a", "b", "c"], [0, 1, 2, 3])
    assert not await stalls.current(context.db)
