import random

import pytest

from events.log import Message, pages
from events.model import originate
from events.vocabulary import Step
from services.runtime import tail
from services.runtime.ledger import open_ledger

STEPS = [Step.EXTERNAL, Step.TRANSFER, Step.RECEIPT]


@pytest.mark.parametrize(("limit", "value"), [("KEPT_RECORDS", 7), ("KEPT_BYTES", 900), ("KEPT_RECORDS", 1000)])
async def test_readers_at_any_distance_get_what_the_log_itself_gives(archive, monkeypatch, limit, value):
    monkeypatch.setattr(tail, limit, value)
    chance = random.Random(value)
    async with open_ledger(archive.settings, project=False) as ledger:
        shared = tail.Tail(ledger.log)
        positions, read = dict.fromkeys(STEPS, 0), {step: [] for step in STEPS}

        async def advance(step):
            records, cursor = await shared.read(positions[step], {step})
            read[step] += records
            positions[step] = cursor[0]

        for _ in range(40):
            messages = [Message.of(originate(chance.choice(STEPS), "one")) for _ in range(chance.randrange(6))]
            # A repeat leaves a gap in the positions.
            await ledger.log.append(messages[:1] + messages)
            await advance(chance.choices(STEPS, [8, 3, 1])[0])
        for step in STEPS:
            await advance(step)
            expected = [record async for page in pages(ledger.log, {}, steps={step}) for record in page.records]
            assert read[step] == expected != []
