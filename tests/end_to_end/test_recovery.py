import asyncio
import shutil

import fastavro
import pytest

from events.errors import Refused
from events.log import pages
from services.operations.access import exports
from services.operations.finding import lookup
from services.operations.keeping import fixity, log_move, recovery, revisions
from services.runtime.ledger import open_ledger
from services.storage import log_files, segments
from services.workflow.preserved_log import preserve
from tests.support.archive import TESTER
from tests.support.deliveries import read_tree, write_tree

FILES = {f"letters/{number}.txt": b"letter %d\n" % number for number in range(12)}


async def streams(archive):
    """The bytes of every message, in the order of its stream."""
    found = {}
    async with open_ledger(archive.settings, project=False) as ledger:
        async for page in pages(ledger.log, {}):
            for record in page.records:
                found.setdefault(record.stream, {})[record.value] = None
    return {stream: list(values) for stream, values in found.items()}


async def fill(archive, folder):
    """Two deliveries and a change, in three segments. Gives the changed AIP."""
    async with archive.running() as ledger:
        for name in "one", "two":
            result = await ledger.ingest(write_tree(folder / name, FILES))
            await preserve(ledger)
        await revisions.describe(
            ledger, await lookup.find(ledger, result.aips[0]), TESTER, "Catalogued", title="Brieven"
        )
        await ledger.settle()
        await preserve(ledger)
    return result.aips[0]


def log_paths(root):
    return sorted((root / segments.LOG_FOLDER).rglob("*.avro"))


def on_kafka(archive, kafka, suffix=""):
    archive.configure(kafka=kafka.servers, kafka_topic=kafka.topic + suffix, kafka_partitions=kafka.partitions)


@pytest.fixture(scope="module")
def lost(new_archive, tmp_path_factory):
    """What an archive held before its database and log were lost. Its storage is for the tests to copy."""
    archive = new_archive()
    archive.aip = asyncio.run(fill(archive, tmp_path_factory.mktemp("deliveries")))
    archive.streams = asyncio.run(streams(archive))
    return archive


@pytest.fixture
def root(lost, tmp_path):
    return shutil.copytree(lost.home / "storage", tmp_path / "root")


async def test_recovery_gives_the_same_events_and_projections_and_goes_on(lost, root, either_archive, make_folder):
    report = either_archive.json("recover", root)

    assert (report["location"], report["aips"], report["damage"]) == ("primary", 2, [])
    assert either_archive.tables() == lost.tables()
    assert await streams(either_archive) == lost.streams
    async with either_archive.running() as ledger:
        await ledger.settle()
        assert either_archive.tables() == lost.tables()
        await revisions.revise(ledger, await lookup.find(ledger, lost.aip), TESTER, "After the recovery")
        await ledger.ingest(make_folder(FILES))
        report = await fixity.check(ledger, None, TESTER)
        assert (report.result, len(report.copies)) == ("intact", 3)
        ids = [event.id for event in await ledger.events()]
    assert not (either_archive.home / "storage").exists()
    preserved = [record["id"] for path in log_paths(root) for record in fastavro.reader(path.open("rb"))]
    assert sorted(preserved) == sorted(ids)


async def test_an_archive_on_kafka_comes_back_from_its_bucket(
    new_archive, kafka_settings, bucket, tmp_path, ocfl_errors
):
    before, after = new_archive(locations=f"cloud={bucket.address}"), new_archive()
    on_kafka(before, kafka_settings)
    aip = await fill(before, tmp_path)
    shutil.rmtree(before.home)

    report = await recovery.recover(after.settings, bucket.address)

    assert (report.location, report.whole) == ("cloud", True)
    assert after.tables() == before.tables()
    assert await streams(after) == await streams(before)
    async with after.running() as ledger:
        await exports.export(ledger, await lookup.find(ledger, aip), "files", tmp_path / "out")
        assert (await fixity.check(ledger, None, TESTER, repair=True)).result == "repaired"
        assert ocfl_errors(ledger.locations[0]) == ([], 2)
    assert read_tree(tmp_path / "out") == read_tree(tmp_path / "two")


def test_a_command_returns_with_its_events_on_every_location(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")

    archive.ingest(make_folder(FILES))

    ids = [id for (id,) in archive.sql("SELECT id FROM log.events ORDER BY position")]
    for root in archive.home / "storage", tmp_path / "vault":
        assert [record["id"] for path in log_paths(root) for record in fastavro.reader(path.open("rb"))] == ids


def test_a_damaged_log_file_is_reported_with_what_could_be_saved(lost, root, archive):
    path = log_paths(root)[1]
    content = path.read_bytes()
    path.write_bytes(content[:-200] + bytes(8) + content[-192:])

    report = archive.json("recover", root, status=1)

    (damage,) = report["damage"]
    assert (root / damage["path"], damage["finding"]) == (path, "damaged")
    assert damage["saved"] > 0 < damage["lost"] <= segments.EVENTS_PER_BLOCK
    assert report["events"] == sum(map(len, lost.streams.values())) - damage["lost"]
    assert report["aips"] == 1
    assert len(report["unfinished"]) == 1


@pytest.mark.parametrize("gone", [0, 1, 2])
async def test_a_log_file_that_is_gone_does_not_pass_unseen(root, archive, gone):
    log_paths(root)[gone].unlink()

    report = await recovery.recover(archive.settings, str(root))

    assert not report.whole
    assert len(report.unknown) == 1
    assert [one.finding for one in report.damage] == (["missing"] if gone < 2 else [])


async def test_recovery_can_be_repeated_but_leaves_another_ledger_alone(lost, root, archive, new_archive, make_folder):
    for _ in range(2):
        assert (await recovery.recover(archive.settings, str(root))).whole
    assert await streams(archive) == lost.streams

    other = new_archive()
    async with other.running() as ledger:
        await ledger.ingest(make_folder(FILES))
    held = await streams(other)
    with pytest.raises(Refused, match="empty database"):
        await recovery.recover(other.settings, str(root))
    assert await streams(other) == held


async def test_a_database_put_back_from_a_backup_loses_no_later_event(ledger, archive, make_folder):
    await ledger.ingest(make_folder(FILES, "before"))
    await preserve(ledger)
    archive.sql("ALTER TABLE log.events DISABLE TRIGGER append_only")
    archive.sql(
        "UPDATE log.events SET message = (SELECT message FROM log.events WHERE position = 1) WHERE position > 50"
    )

    await preserve(ledger)

    primary = ledger.locations[0]
    first, again = (len(log_files.load(primary, key).bodies) for key in log_files.keys_from(primary, 1))
    assert first == again


async def test_the_log_moves_to_kafka_once_the_processors_have_stopped(archive, kafka_settings, make_folder):
    async with archive.running() as ledger:
        await ledger.ingest(make_folder(FILES, "one"))
        on_kafka(archive, kafka_settings)
        early = await log_move.move_to_kafka(archive.settings)
        await ledger.ingest(make_folder(FILES, "two"))
    archive.configure(kafka="")
    tables, held = archive.tables(), await streams(archive)

    moved = archive.json("log", "copy", "--to", kafka_settings.servers)

    assert not early.switched
    assert moved["switched"] is True
    assert early.copied + moved["copied"] == moved["events"]
    assert "log copy" in archive.run("list", status=3).stderr
    on_kafka(archive, kafka_settings)
    assert (archive.tables(), await streams(archive)) == (tables, held)
    async with archive.running() as ledger:
        await ledger.settle()
        assert archive.tables() == tables
        assert (await ledger.ingest(make_folder(FILES, "three"))).status == "stored"
        await preserve(ledger)
        ids = [event.id for event in await ledger.events()]
    paths = log_paths(archive.home / "storage")
    assert sorted(record["id"] for path in paths for record in fastavro.reader(path.open("rb"))) == sorted(ids)
