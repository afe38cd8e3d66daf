import asyncio
import os
from datetime import date

import pytest

from events.details.custody import Disposed
from events.details.structure import Field, Rights
from events.errors import Refused, WrongUsage
from events.ids import urn
from events.model import person
from events.terms.agreement import Agreement
from events.vocabulary import Step
from projections import aips, objects
from projections.states import AipState, EntityState
from services.operations.access import exports
from services.operations.finding import lookup, views
from services.operations.intake import deliveries
from services.operations.keeping import copies, fixity, retention, revisions
from services.runtime import stalls
from services.storage.dips import DipShelf
from services.storage.layout import object_folder, walk
from services.storage.location import read
from tests.support.archive import PATIENCE_SECONDS, TESTER
from tests.support.deliveries import read_tree

SECRET = b"words that must not outlive their disposal\n"
FILES = {"letter.txt": SECRET}
ANN, BOB = person("Ann"), person("Bob")


async def stored(ledger, folder, agreement="default"):
    (id,) = (await ledger.ingest(folder, agreement)).aips
    return await objects.get(ledger.db, AipState, id)


async def stall(ledger, delivery):
    async with asyncio.timeout(PATIENCE_SECONDS):
        while not (found := await stalls.current(ledger.db, delivery)):
            await asyncio.sleep(0.05)
    await ledger.projector.catch_up()
    return found[0]


async def test_five_versions_a_repair_and_a_disposal_leave_valid_roots(
    archive, bucket, make_folder, ocfl_errors, tmp_path
):
    archive.configure(locations=f"cloud={bucket.address}")
    async with archive.running() as ledger:
        kept = await stored(ledger, delivery := make_folder({"minutes.txt": b"minutes\n"}, "kept"))
        doomed = await stored(ledger, make_folder(FILES, "doomed"))
        await revisions.describe(ledger, kept, ANN, "A typing error", title="Second title")
        await revisions.change_rights(ledger, kept, ANN, "Now public", added=[Rights(acts=("use",), grant="allow")])
        await revisions.describe(ledger, kept, BOB, "Catalogued", title="Third title", fields=[Field("place", "Gent")])
        for aip in kept, doomed:
            for path in (ledger.locations[0].root / object_folder(urn(aip.id))).glob("v1/content/submission/*"):
                path.write_bytes(path.read_bytes() + b"rot")
        assert (await fixity.check(ledger, None, ANN, repair=True)).result == "repaired"
        (kept,) = await revisions.revise(ledger, kept, ANN, "Takes in the repair")
        (DipShelf(archive.home).reserve("a-dip", [doomed.id]) / "letter.txt").write_bytes(SECRET)
        await retention.request(ledger, doomed, ANN, "Court order", early=True)
        await retention.decide(ledger, doomed, BOB, "Seen the order", approved=True)

        assert (kept.version, {copy.version for copy in kept.copies.values()}) == (5, {5})
        assert [version.reason for version in kept.versions][1:3] == ["A typing error", "Now public"]
        for location in ledger.locations:
            assert ocfl_errors(location) == ([], 1)
            everything = {key: read(location, key) for key, _ in location.files("")}
            assert sum(key.endswith("minutes.txt") for key in everything) == 1
            assert not any(SECRET in content for content in everything.values())
        for version, title in (1, "kept"), (2, "Second title"), (5, "Third title"):
            await exports.export(ledger, kept, "files", tmp_path / f"files-{version}", version)
            await exports.export(ledger, kept, "mets", tmp_path / f"mets-{version}", version)
            assert read_tree(tmp_path / f"files-{version}") == read_tree(delivery)
            assert f'LABEL="{title}"' in (tmp_path / f"mets-{version}").read_text()

        tombstone = await views.view(ledger, await lookup.find(ledger, doomed.identifier))
        assert (tombstone["status"], tombstone["copies"]) == ("disposed", {})
        assert [tombstone["disposal"][key] for key in ("asked_by", "approved_by", "reason")] == [
            "Ann",
            "Bob",
            "Court order",
        ]
        assert (await ledger.events(doomed.id))[-1].detail == Disposed(("cloud", "primary"), ("a-dip",))
        assert not DipShelf(archive.home).folder("a-dip").exists()
        with pytest.raises(Refused, match="was disposed of"):
            await exports.export(ledger, await lookup.find(ledger, doomed.id), "files", tmp_path / "gone")
        assert (await fixity.check(ledger, None, ANN)).result == "intact"


async def test_two_changes_at_once_lose_neither(either_archive, make_folder):
    async with either_archive.running() as ledger:
        aip = await stored(ledger, make_folder(FILES))

        await asyncio.gather(
            revisions.describe(ledger, aip, ANN, "One", fields=[Field("place", "Hilversum")]),
            revisions.describe(ledger, aip, BOB, "Other", fields=[Field("creator", "Polygoon")]),
            revisions.change_rights(ledger, aip, BOB, "Third", added=[Rights(acts=("use",), citation="Article 15")]),
        )

        assert (await objects.get(ledger.db, AipState, aip.id)).version == 4
        entity = await objects.get(ledger.db, EntityState, aip.entity)
        assert {Field("place", "Hilversum"), Field("creator", "Polygoon")} <= set(entity.fields)
        newest = (ledger.locations[0].root / object_folder(urn(aip.id))).glob("v4/content/**/*.xml")
        documents = "".join(path.read_text() for path in newest)
        assert all(word in documents for word in ("Hilversum", "Polygoon", "Article 15"))


def test_the_commands_record_who_and_why(archive, make_folder):
    (aip,) = archive.ingest(make_folder(FILES))["aips"]

    archive.run("describe", aip, "--title", "Brieven", "--set", "a=b=c", "--by", "Ann", "--reason", "Catalogued")
    archive.run(
        "rights", "add", aip, "--grant", "allow", "--act", "use", "--start", "2040-01-01", "--reason", "Embargo"
    )
    number = len(archive.json("rights", "show", aip)["rights"])
    assert archive.json("rights", "remove", aip, number, "--reason", "Mistake")["aips"][0]["version"] == 4
    archive.run("disposal", "request", aip, "--early", "--by", "Ann", "--reason", "Wrong delivery")
    assert "awaits a second person" in archive.run("disposal", "list").stdout
    archive.run("disposal", "approve", aip, "--by", "Bob", "--reason", "Agreed")

    (change,) = (event for event in archive.lines("events", aip) if event["step"] == "description-change")
    assert (change["agents"][0]["name"], change["note"]) == ("Ann", "Catalogued")
    assert change["detail"]["fields"] == [{"name": "a", "value": "b=c"}]
    assert "disposed" in archive.run("show", aip).stdout
    assert not list(archive.home.rglob("letter.txt"))


async def test_disposal_takes_the_end_of_the_period_no_hold_and_two_people(ledger, make_folder):
    expired = await stored(ledger, make_folder(FILES, "a"), await ledger.agree('name = "a"\nretain_until = 2001-01-01'))
    running = await stored(ledger, make_folder(FILES, "b"), await ledger.agree('name = "b"\nretention_years = 7'))
    (file,) = await aips.files(ledger.db, expired)
    assert [one.aip for one in await retention.overview(ledger)] == [expired.id]
    assert len(await retention.overview(ledger, date(2999, 1, 1))) == 2

    with pytest.raises(Refused, match="is to be kept through"):
        await retention.request(ledger, running, ANN, "Too soon")
    with pytest.raises(WrongUsage, match="whole AIP"):
        await retention.request(ledger, file, ANN, "One file")
    with pytest.raises(Refused, match="Nobody has asked"):
        await retention.decide(ledger, expired, BOB, "Unasked", approved=True)
    await retention.request(ledger, expired, ANN, "Its time is up")
    with pytest.raises(Refused, match="second person"):
        await retention.decide(ledger, expired, person(" ann"), "Myself", approved=True)
    await retention.hold(ledger, file, BOB, "Evidence", case="2026/14")
    with pytest.raises(Refused, match="legal hold 2026/14"):
        await retention.decide(ledger, expired, BOB, "Held", approved=True)
    assert len(list(walk(ledger.locations[0]))) == 2

    await retention.hold(ledger, expired, BOB, "Case closed", case="2026/14", held=False)
    await retention.decide(ledger, expired, BOB, "Agreed", approved=True)

    assert list(walk(ledger.locations[0])) == [f"{object_folder(urn(running.id))}/"]
    with pytest.raises(Refused, match="was disposed of"):
        await revisions.describe(ledger, expired, ANN, "Too late", title="Gone")


async def test_a_hold_that_overtakes_an_approval_stands(ledger, make_folder, monkeypatch):
    aip = await stored(ledger, make_folder(FILES))
    await retention.request(ledger, aip, ANN, "Asked", early=True)
    await retention.hold(ledger, aip, BOB, "Evidence")
    monkeypatch.setattr(retention, "_require_approvable", lambda *_: None)  # As if it had looked before the hold.

    with pytest.raises(Refused, match="came just before"):
        await retention.decide(ledger, aip, BOB, "Agreed", approved=True)

    await ledger.settle()
    assert len(list(walk(ledger.locations[0]))) == 1


def test_a_period_in_years_ends_on_the_eve_of_the_anniversary():
    assert retention.last_day(Agreement(name="a", retention_years=1), date(2024, 2, 29)) == date(2025, 2, 27)
    assert retention.last_day(Agreement(name="a"), date(2024, 2, 29)) is None


async def test_levels_set_the_copies_and_a_new_location_gets_its_share(archive, make_folder, tmp_path):
    async with archive.running() as ledger:
        plain = await stored(ledger, make_folder(FILES, "b"))
        await stored(ledger, make_folder(FILES, "also b"))
        low = await stored(ledger, make_folder(FILES, "d"), await ledger.agree('name = "low"\nlevel = "D"'))
    assert archive.run("status").stdout.count("too few copies") == 1

    archive.configure(locations=f"one={tmp_path / 'one'},two={tmp_path / 'two'}")
    async with archive.running() as ledger:
        assert len((await copies.standing(ledger)).too_few) == 2
        assert [sorted(aip.copies) for aip in await copies.make(ledger, None, TESTER)] == [["one", "primary"]] * 2
        (raised,) = await copies.set_level(ledger, low, "A", TESTER, "Reappraised")
        assert sorted(raised.copies) == ["one", "primary", "two"]
        assert (await copies.standing(ledger)).too_few == []

    archive.configure(locations=f"two={tmp_path / 'two'}")
    async with archive.running() as ledger:
        assert (await fixity.check(ledger, plain, TESTER)).result == "unchecked"
        assert len(await copies.retire(ledger, "one", TESTER, "The disk was dropped")) == 3
        assert [sorted(aip.copies) for aip in await copies.make(ledger, None, TESTER)] == [["primary", "two"]] * 2
        assert (await fixity.check(ledger, None, TESTER)).result == "intact"


async def test_a_disk_that_fills_stalls_the_work_until_there_is_room(archive, small_disk, make_folder, ocfl_errors):
    archive.home.mkdir()
    (archive.home / "storage").symlink_to(small_disk)
    (small_disk / "ballast").write_bytes(bytes(6 << 20))
    async with archive.running() as ledger:
        delivery = await deliveries.submit(ledger, make_folder({"large.bin": os.urandom(3 << 20)}), TESTER)

        stalled = await stall(ledger, delivery)
        assert (stalled.processor, "No space" in stalled.reason) == ("ingestion", True)
        assert Step.INGESTION not in {event.step for event in await ledger.events(delivery)}
        assert list(walk(ledger.locations[0])) == ["ballast"]

        (small_disk / "ballast").unlink()
        assert (await deliveries.wait(ledger, delivery)).status == "stored"
        assert ocfl_errors(ledger.locations[0]) == ([], 1)


async def test_a_server_that_goes_away_stalls_the_work_until_it_is_back(
    archive, bucket, cable, make_folder, ocfl_errors
):
    archive.configure(locations=f"cloud={cable.address(bucket)}")
    cable.cut_after(1 << 20)
    async with archive.running() as ledger:
        delivery = await deliveries.submit(ledger, make_folder({"large.bin": os.urandom(3 << 20)}), TESTER)

        assert (await stall(ledger, delivery)).processor == "replication"
        assert not {Step.REPLICATION, Step.COMPLETION} & {event.step for event in await ledger.events(delivery)}
        assert not [key for key, _ in bucket.files("") if "inventory" in key or "ocfl_object" in key]
        assert list((archive.home / "quarantine" / delivery).rglob("*.bin"))

        cable.mend()
        assert (await deliveries.wait(ledger, delivery)).status == "stored"
        assert ocfl_errors(bucket) == ([], 1)
