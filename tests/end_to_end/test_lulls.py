import asyncio

from events.vocabulary import Step
from projections import seals, tree
from services.operations import session
from services.operations.intake import deliveries
from services.processors.aip_creation import AipCreation
from tests.support.archive import TESTER


async def test_sealing_begins_while_an_aip_is_written_and_the_ledger_verifies(archive, make_folder, monkeypatch):
    create = AipCreation._create

    async def slow(self, *arguments):
        while not (await tree.head(self.context.db)).size:
            await asyncio.sleep(0.02)
        return await create(self, *arguments)

    monkeypatch.setattr(AipCreation, "_create", slow)
    monkeypatch.setattr(seals, "PART_LEAVES", 10)
    monkeypatch.setattr(session, "LULL_SECONDS", 0.05)
    async with asyncio.timeout(120), session.changing(archive.settings) as ledger:
        delivery = await deliveries.submit(ledger, make_folder({"a.txt": b"a\n", "b.txt": b"b\n"}), TESTER)
        assert (await deliveries.wait(ledger, delivery)).status == "stored"

    steps = [event["step"] for event in archive.lines("events")]
    assert steps.index(Step.SEALING) < steps.index(Step.AIP_CREATION)
    archive.run("verify")
