"""Replays, repeats and crashes change nothing, on either log."""

import asyncio
from collections import Counter

from aiokafka import AIOKafkaConsumer, TopicPartition
from msgspec import structs

from events.codec import decode
from events.log import Message, pages
from events.vocabulary import Category, Outcome, Step
from projections import objects
from projections.states import DeliveryState
from services.operations.access import exports
from services.operations.intake import deliveries
from services.runtime import runners
from services.runtime.ledger import open_ledger
from tests.support.archive import TESTER, Running
from tests.support.crashes import kill_worker_at
from tests.support.deliveries import DEMO, read_tree

PER_FILE = ("transfer", "virus-check", "format-identification", "format-validation", "identifier-assignment")


async def messages(ledger):
    return [record.value async for page in pages(ledger.log, {}) for record in page.records]


def stored_files(archive):
    """The AIPs' files, with their dates."""
    return {path: facts for path, facts in read_tree(archive.home / "storage", dates=True).items() if b"urn" in path}


async def test_a_rebuild_and_a_second_delivery_of_every_message_change_nothing(either_archive, make_bag):
    archive, offered = either_archive, (DEMO, make_bag({"a.txt": b"a"}, wrong_checksum="a.txt"))
    archive.configure(tool_workers=1)
    async with open_ledger(archive.settings) as ledger:
        ids = [await deliveries.submit(ledger, path, TESTER) for path in offered]
        await runners.work_until_idle(ledger)
        assert [(await deliveries.wait(ledger, id)).status for id in ids] == ["stored", "rejected"]
        tables, log, storage = archive.tables(), await messages(ledger), stored_files(archive)
    assert tables["objects"] and storage

    archive.run("rebuild")

    assert archive.tables() == tables
    async with open_ledger(archive.settings) as ledger:
        assert sorted(await messages(ledger)) == sorted(log)

        # Every message again, and once more with another outcome under the same id: the first wins.
        repeats = [Message(decode(value), value) for value in log]
        contrary = [Message.of(structs.replace(event, outcome=Outcome.FAILURE)) for event, _ in repeats]
        await ledger.log.append(repeats + contrary)
        await rewind(archive)
        await runners.work_until_idle(ledger)

        await ledger.projector.catch_up()
        assert len(await Running(ledger, None).events()) == len(tables["trail"])
        assert (archive.tables(), stored_files(archive)) == (tables, storage)
        assert set(await messages(ledger)) <= {*log, *(value for _, value in contrary)}


async def rewind(archive):
    """Have every processor read the log from its start."""
    archive.sql("DELETE FROM runtime.positions")
    if kafka := archive.settings.kafka:
        start = {TopicPartition(kafka.topic, number): 0 for number in range(kafka.partitions)}

        async def rewind_group(name):
            async with AIOKafkaConsumer(**kafka.client_options(), group_id=name, enable_auto_commit=False) as group:
                group.assign(list(start))
                await group.commit(start)

        await asyncio.gather(*(rewind_group(kafka.group(kind.name())) for kind in runners.processor_kinds()))


async def test_work_finishes_a_delivery_that_was_killed_at_several_points(either_archive, make_folder, tmp_path):
    archive = either_archive
    archive.configure(tool_workers=1)
    folder = make_folder({f"{number // 50}/{number}.txt": f"Note {number}\n".encode() for number in range(300)})
    async with open_ledger(archive.settings) as ledger:
        id = await deliveries.submit(ledger, folder, TESTER)
        for step in (Step.TRANSFER, Step.METADATA_EXTRACTION):
            await kill_worker_at(archive, ledger, step)
            assert (await objects.get(ledger.db, DeliveryState, id)).status != "stored"

        archive.run("work", "--until-idle")

        await ledger.projector.catch_up()
        delivery = await objects.get(ledger.db, DeliveryState, id)
        assert delivery.status == "stored"
        events = await Running(ledger, None).events(id)
        await exports.export(ledger, delivery, "files", tmp_path / "out")

    recorded = Counter((event.step, event.subject.id) for event in events if event.step != Step.AIP_COMPOSITION)
    assert set(recorded.values()) == {1}
    of_files = Counter(event.step for event in events if event.subject.category == Category.FILE)
    assert [of_files[step] for step in PER_FILE] == [300] * len(PER_FILE)
    assert read_tree(tmp_path / "out") == read_tree(folder)
    assert not (archive.home / "quarantine" / id).exists()
