"""Replays, repeats and crashes change nothing, on either log."""

import asyncio
import signal
from collections import Counter
from functools import partial

from msgspec import structs

from events.codec import decode
from events.log import Message, pages
from events.vocabulary import Outcome, Step
from services.runtime.ledger import open_ledger
from tests.support.archive import eventually
from tests.support.deliveries import DEMO, read_tree

PER_FILE = ("transfer", "virus-check", "format-identification", "format-validation", "identifier-assignment")


async def messages(archive):
    async with open_ledger(archive.settings, project=False) as ledger:
        return [record.value async for page in pages(ledger.log, {}) for record in page.records]


async def append(archive, batch):
    async with open_ledger(archive.settings) as ledger:
        await ledger.log.append(batch)


def stored_files(archive):
    """The AIPs' files, with their dates."""
    return {path: facts for path, facts in read_tree(archive.home / "storage", dates=True).items() if b"urn" in path}


def test_a_rebuild_and_a_second_delivery_of_every_message_change_nothing(either_archive, make_bag):
    archive = either_archive
    with archive.attended():
        results = archive.lines("ingest", DEMO, make_bag({"a.txt": b"a"}, wrong_checksum="a.txt"), status=1)
    assert [result["status"] for result in results] == ["stored", "rejected"]
    archive.run("work", "--until-idle")
    archive.run("status")
    tables, log, storage = archive.tables(), asyncio.run(messages(archive)), stored_files(archive)
    assert tables["objects"] and storage

    archive.run("rebuild")

    assert archive.tables() == tables
    assert sorted(asyncio.run(messages(archive))) == sorted(log)

    # Every message again, and once more with another outcome under the same id: the first wins.
    repeats = [Message(decode(value), value) for value in log]
    contrary = [Message.of(structs.replace(event, outcome=Outcome.FAILURE)) for event, _ in repeats]
    asyncio.run(append(archive, repeats + contrary))
    archive.sql("DELETE FROM runtime.positions")
    archive.run("work", "--until-idle")

    assert len(archive.lines("events")) == len(tables["trail"])
    assert (archive.tables(), stored_files(archive)) == (tables, storage)
    assert set(asyncio.run(messages(archive))) <= {*log, *(value for _, value in contrary)}


def test_work_finishes_a_delivery_that_was_killed_at_several_points(either_archive, make_folder, tmp_path):
    archive = either_archive
    folder = make_folder({f"{number // 50}/{number}.txt": f"Note {number}\n".encode() for number in range(300)})
    delivery = archive.json("ingest", folder, "--no-wait")["delivery"]

    def status():
        return archive.json("show", delivery)["status"]

    for step in (Step.TRANSFER, Step.METADATA_EXTRACTION):
        worker = archive.start("work")
        eventually(partial(archive.sql, "SELECT FROM trail WHERE step = $1 LIMIT 1", step))
        worker.send_signal(signal.SIGKILL)
        worker.wait()
        assert status() != "stored"

    archive.run("work", "--until-idle")

    assert status() == "stored"
    events = archive.lines("events", delivery)
    recorded = Counter(
        (event["step"], event["objects"][0]["id"]) for event in events if event["step"] != "aip-composition"
    )
    assert set(recorded.values()) == {1}
    of_files = Counter(event["step"] for event in events if event["objects"][0]["category"] == "file")
    assert [of_files[step] for step in PER_FILE] == [300] * len(PER_FILE)
    archive.run("export", delivery, "--as", "files", "-o", tmp_path / "out")
    assert read_tree(tmp_path / "out") == read_tree(folder)
    eventually(lambda: not (archive.home / "quarantine" / delivery).exists())
