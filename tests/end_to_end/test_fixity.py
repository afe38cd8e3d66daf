import asyncio
import hashlib
import io
import shutil

import pytest

from events.details.custody import CopyChecked, DamageFound, Repaired
from events.errors import WrongUsage
from events.ids import urn
from events.terms.policy import parse_policy
from events.vocabulary import Outcome, Step
from projections import aips, objects
from projections.states import AipState
from services.operations.access import exports
from services.operations.keeping import copies, fixity, revisions
from services.operations.terms import versions
from services.processors.periodic_fixity_check import PeriodicFixityCheck
from services.runtime import clock, stalls
from services.storage import log_files
from services.storage.inventory import sidecar
from services.storage.layout import object_folder
from services.storage.location import read
from services.workflow import placement
from services.workflow.fixity_pass import parse_size
from services.workflow.preserved_log import preserve
from tests.support.archive import TESTER
from tests.support.deliveries import read_tree

FILES = {"letter.txt": b"Dear sir,\n" * 100, "reply.txt": b"Dear madam,\n" * 100}
LETTER = "v1/content/submission/letter.txt"


async def stored(ledger, folder):
    (id,) = (await ledger.ingest(folder)).aips
    return await objects.get(ledger.db, AipState, id), object_folder(urn(id))


def put(location, key, content):
    location.write(key, io.BytesIO(content))


def contents(location, folder):
    return {key: read(location, key) for key, _ in location.files(folder)}


def flip(location, folder):
    content = read(location, f"{folder}/{LETTER}")
    put(location, f"{folder}/{LETTER}", content[:7] + bytes([content[7] ^ 1]) + content[8:])


def forge(location, folder):
    """So well that an OCFL validator sees nothing."""
    old, new = (hashlib.sha512(content).hexdigest().encode() for content in (FILES["letter.txt"], b"forged"))
    put(location, f"{folder}/{LETTER}", b"forged")
    for place in folder, f"{folder}/v1":
        inventory = read(location, f"{place}/inventory.json").replace(old, new)
        put(location, f"{place}/inventory.json", inventory)
        put(location, f"{place}/inventory.json.sha512", sidecar(hashlib.sha512(inventory).hexdigest()))


HARMS = [
    (flip, "damaged"),
    (lambda location, folder: put(location, f"{folder}/{LETTER}", FILES["letter.txt"][:500]), "damaged"),
    (lambda location, folder: location.delete(f"{folder}/{LETTER}"), "missing"),
    (lambda location, folder: location.delete_folder(folder), "missing"),
    (forge, "damaged"),
]


@pytest.mark.parametrize("harmed", [0, 1], ids=["disk", "s3"])
async def test_each_harm_is_found_and_repaired_from_the_other_copy(archive, bucket, make_folder, ocfl_errors, harmed):
    archive.configure(locations=f"cloud={bucket.address}")
    async with archive.running() as ledger:
        aip, folder = await stored(ledger, make_folder(FILES))
        location, other = ledger.locations[harmed], ledger.locations[1 - harmed]
        sound = contents(location, folder)

        for harm, finding in HARMS:
            harm(location, folder)
            left = contents(location, folder)
            if harm is forge:
                assert ocfl_errors(location) == ([], 1)

            found = await fixity.check(ledger, aip, TESTER)
            assert {one.location: one.result for one in found.copies} == {location.name: finding, other.name: "intact"}
            assert LETTER in [line.path for one in found.copies for line in one.findings]
            assert contents(location, folder) == left
            assert [one["result"] for one in (await copies.standing(ledger)).faulty] == [finding]

            assert (await fixity.check(ledger, aip, TESTER, repair=True)).result == "repaired"
            assert contents(location, folder) == sound
            assert (await copies.standing(ledger)).faulty == []

            letter = next(file for file in await aips.files(ledger.db, aip) if file.path == "letter.txt")
            trail = {event.id: event for event in await ledger.events(letter.id)}
            repair = [
                one for one in trail.values() if isinstance(one.detail, Repaired) and one.subject.id == letter.id
            ][-1]
            assert repair.detail.source == other.name
            assert trail[repair.cause].detail_as(DamageFound).finding == finding
            if finding == "damaged":
                assert read(location, repair.detail.set_aside) == left[f"{folder}/{LETTER}"]
        assert ocfl_errors(location) == ([], 1)


async def test_a_clean_pass_records_one_event_per_copy_which_each_file_shows(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, _ = await stored(ledger, make_folder(FILES))

        assert (await fixity.check(ledger, None, TESTER)).result == "intact"

        checks = [event for event in await ledger.events() if event.step == Step.PERIODIC_FIXITY_CHECK]
        assert sorted(event.detail.location for event in checks) == ["primary", "vault"]
        for file in await aips.files(ledger.db, aip):
            assert {event.id for event in checks} <= {event.id for event in await ledger.events(file.id)}


async def test_with_no_good_copy_nothing_is_overwritten_but_inventories_come_from_the_ledger(ledger, make_folder):
    aip, folder = await stored(ledger, make_folder(FILES))
    (primary,) = ledger.locations
    sound = contents(primary, folder)
    forge(primary, folder)

    report = await fixity.check(ledger, aip, TESTER, repair=True)

    assert report.result == "damaged"
    assert contents(primary, folder) == sound | {f"{folder}/{LETTER}": b"forged"}
    assert (await ledger.events(aip.id))[-1].outcome == Outcome.FAILURE


async def test_an_export_takes_a_damaged_file_from_the_other_copy(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, folder = await stored(ledger, delivery := make_folder(FILES))
        forge(ledger.locations[0], folder)

        await exports.export(ledger, aip, "files", tmp_path / "out")

    assert read_tree(tmp_path / "out") == read_tree(delivery)


def test_the_command_tells_its_results_apart(archive, make_folder, tmp_path):
    vault = tmp_path / "vault"
    archive.configure(locations=f"vault={vault}")
    (aip,) = archive.ingest(make_folder(FILES))["aips"]
    folder = vault / object_folder(urn(aip))
    assert archive.run("fixity").stdout.startswith("intact")

    (folder / "v1/content/stray.txt").write_text("stray")
    shutil.copytree(folder, vault / "aaa/bbb/ccc/stranger")
    report = archive.json("fixity", status=1)
    unknown = [path for one in report["copies"] + report["locations"] for path in one["unknown"]]
    assert (report["result"], unknown) == ("unknown", ["v1/content/stray.txt", "aaa/bbb/ccc/stranger/"])

    (folder / LETTER).unlink()
    assert f"missing  {LETTER}" in archive.run("fixity", aip, status=1).stdout
    assert f"AIP {aip} has 1 sound of 2 wanted" in archive.run("status").stdout

    vault.rename(tmp_path / "unmounted")
    assert "could not check 1 copy on vault" in archive.run("fixity", status=3).stdout

    assert archive.json("fixity", "--repair")["result"] == "repaired"
    assert read_tree(folder) == read_tree(archive.home / "storage" / object_folder(urn(aip)))


async def test_a_budget_takes_the_oldest_first_and_the_next_run_goes_on(ledger, make_folder):
    files = {f"{number}.txt": b"%d" % number * 200_000 for number in range(4)}
    older, folder = await stored(ledger, make_folder(files, "older"))
    newer, _ = await stored(ledger, make_folder(FILES, "newer"))

    runs = [await fixity.check(ledger, None, TESTER, budget=450_000) for _ in range(4)]

    reports = [(one.aip, one.complete) for run in runs for one in run.copies]
    assert reports[0] == (older.id, False)
    finished = reports.index((older.id, True))
    assert reports[finished + 1] == (newer.id, True)
    parts = [event.detail for event in await ledger.events(older.id) if isinstance(event.detail, CopyChecked)]
    held = dict(ledger.locations[0].files(f"{folder}/v1/content"))
    bookkeeping = 5
    assert sum(part.files - bookkeeping for part in parts[: finished + 1]) == len(held)


async def test_successive_samples_cover_every_file(ledger, make_folder):
    aip, folder = await stored(ledger, make_folder(FILES))
    flip(ledger.locations[0], folder)

    results = [(await fixity.check(ledger, aip, TESTER, sample_percent=25)).result for _ in range(4)]

    assert results[0] == "intact" or results[-1] == "damaged"
    assert "damaged" in results
    first = next(event.detail for event in await ledger.events(aip.id) if isinstance(event.detail, CopyChecked))
    assert first.every == 4
    assert first.files < len(contents(ledger.locations[0], folder))


async def test_the_schedule_checks_what_is_due_and_mends_it(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, folder = await stored(ledger, make_folder(FILES))
        flip(ledger.locations[1], folder)
        await clock.tick(ledger, PeriodicFixityCheck(ledger))
        assert Step.PERIODIC_FIXITY_CHECK not in {event.step for event in await ledger.events()}
        assert (await copies.standing(ledger)).overdue == []

        text = "[levels]\nB = { copies = 2, fixity_days = 0.0000001 }"
        await versions.register(ledger, text, parse_policy(text), TESTER)
        await asyncio.sleep(0.01)
        assert len((await copies.standing(ledger)).overdue) == 2
        await clock.tick(ledger, PeriodicFixityCheck(ledger))

        assert await stalls.current(ledger.db) == []
        assert read(ledger.locations[1], f"{folder}/{LETTER}") == FILES["letter.txt"]
        after = await objects.get(ledger.db, AipState, aip.id)
        assert all(after.copies[name].checked > aip.copies[name].checked for name in ("primary", "vault"))


async def test_a_version_that_the_ledger_never_made_is_set_aside(ledger, make_folder, ocfl_errors):
    aip, folder = await stored(ledger, make_folder(FILES))
    put(ledger.locations[0], f"{folder}/v2/inventory.json", b"{}")

    assert (await fixity.check(ledger, aip, TESTER, repair=True)).result == "repaired"

    assert (await revisions.revise(ledger, aip, TESTER, "After the repair"))[0].version == 2
    assert ocfl_errors(ledger.locations[0]) == ([], 1)
    assert list(contents(ledger.locations[0], "extensions/kroniek/damaged").values()) == [b"{}"]


async def test_checks_during_new_versions_raise_no_false_alarm(archive, make_folder, tmp_path):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, _ = await stored(ledger, make_folder(FILES))
        revising = asyncio.gather(*(revisions.revise(ledger, aip, TESTER, f"Round {number}") for number in range(4)))

        while not revising.done():
            assert (await fixity.check(ledger, aip, TESTER, repair=True)).result == "intact"
        await revising


async def test_a_version_that_comes_during_a_check_and_is_not_recorded_yet_is_no_damage(
    archive, make_folder, tmp_path, monkeypatch
):
    archive.configure(locations=f"vault={tmp_path / 'vault'}")
    async with archive.running() as ledger:
        aip, _ = await stored(ledger, make_folder(FILES))
    async with archive.running("aip-creation", "ingestion") as ledger:
        revising = asyncio.create_task(revisions.revise(ledger, aip, TESTER, "Again"))
        while (aip := await objects.get(ledger.db, AipState, aip.id)).version < 2:
            await asyncio.sleep(0.05)
        revising.cancel()
        vault = ledger.locations[1]

        def overtaken(folder):
            monkeypatch.undo()
            listed = list(vault.files(folder))
            placement.copies_of(aip, ledger.locations).replicate(vault, 1)
            return listed

        monkeypatch.setattr(vault, "files", overtaken)

        assert (await fixity.check(ledger, aip, TESTER, repair=True, location="vault")).result == "intact"
        assert vault.exists(f"{object_folder(urn(aip.id))}/v2/inventory.json")


@pytest.mark.parametrize(("second", "source"), [(True, "vault"), (False, "the live log")])
async def test_a_damaged_log_file_is_found_and_mended(archive, make_folder, tmp_path, second, source):
    archive.configure(locations=f"vault={tmp_path / 'vault'}" if second else "")
    async with archive.running() as ledger:
        for name in "one", "two":
            await stored(ledger, make_folder(FILES, name))
            await preserve(ledger)
        primary = ledger.locations[0]
        key = log_files.keys_from(primary, 1)[0]
        put(primary, key, read(primary, key)[:-300])

        assert (await fixity.check(ledger, None, TESTER)).result == "damaged"
        mended = await fixity.check(ledger, None, TESTER, repair=True)

        assert [(line.path, line.note) for line in mended.locations[0].findings] == [(key, f"Repaired from {source}.")]
        assert (await fixity.check(ledger, None, TESTER)).result == "intact"


async def test_log_files_that_a_full_location_has_yet_to_get_are_not_missing(archive, make_folder, small_disk):
    archive.configure(locations=f"vault={small_disk / 'vault'}")
    async with archive.running() as ledger:
        await stored(ledger, make_folder(FILES))
        await preserve(ledger)
        with pytest.raises(OSError, match="No space"):
            (small_disk / "ballast").write_bytes(bytes(16 * 2**20))

        full = await fixity.check(ledger, None, TESTER)
        (small_disk / "ballast").unlink()

        assert [one.result for one in full.locations] == ["intact", "unchecked"]
        assert "No space left" in full.locations[1].note
        assert (await fixity.check(ledger, None, TESTER)).result == "intact"
        assert not [event for event in await ledger.events() if isinstance(event.detail, DamageFound)]


def test_a_budget_is_written_as_people_write_sizes():
    assert [parse_size(text) for text in ("12", "1.5 kB", "2GiB", "3tb")] == [12, 1500, 2 << 30, 3 * 10**12]
    for wrong in "much", "0", "-1":
        with pytest.raises(WrongUsage):
            parse_size(wrong)
