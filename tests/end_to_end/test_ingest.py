import asyncio
import csv
import io
import os
import tarfile
import zipfile

from events.vocabulary import Outcome, Step
from projections import objects
from projections.states import FileState
from services.operations.access import exports
from services.operations.finding import lookup, views
from tests.support.deliveries import DEMO, read_tree
from tests.support.judges import assert_sound

ODD_NAMES = {
    "plain.txt": b"plain\n",
    "same as plain.txt": b"plain\n",
    b"caf\xe9.txt": b"latin-1 name\n",
    "caf\ufffdE9.txt": b"looks like the escape of the one above\n",
    "e\u0301/\u00e9.txt": b"two normal forms\n",
    "line\nbreak\x1b[31m<&>%20.txt": b"control characters\n",
    "C:/..hidden/-rf ": b"odd but harmless\n",
    "x" * 255: b"long\n",
    "empty file": b"",
    "empty/folders/too": None,
}


def test_the_corpus_of_formats_is_stored_and_comes_back_byte_for_byte(archive, corpus, tmp_path):
    result = archive.ingest(corpus / "formats")

    assert result["status"] == "stored"
    (aip,) = result["aips"]
    for format in ("files", "premis", "mets"):
        archive.run("export", aip, "--as", format, "-o", tmp_path / format)
    assert read_tree(tmp_path / "files", dates=True) == read_tree(corpus / "formats", dates=True)
    assert_sound(archive.home / "storage", corpus, tmp_path / "premis", tmp_path / "mets")
    assert not list((archive.home / "quarantine").glob(f"{result['delivery']}"))


async def test_any_name_and_date_comes_back_the_same(ledger, make_folder, corpus, tmp_path):
    folder = make_folder(ODD_NAMES)
    os.utime(folder / "plain.txt", ns=(0, -86_400_123_456_789))

    result = await ledger.ingest(folder)

    assert result.status == "stored"
    await exports.export(ledger, await lookup.find(ledger, result.delivery), "files", tmp_path / "out")
    assert read_tree(tmp_path / "out", dates=True) == read_tree(folder, dates=True)
    assert_sound(ledger.settings.home / "storage", corpus)


async def test_containers_give_the_files_that_they_hold(ledger, make_folder, tmp_path):
    folder = make_folder({"a/b.txt": b"b\n", "é.txt": b"e\n", "void": None})
    for name, mode in (("d.tar", "w"), ("D.TAR.GZ", "w:gz")):
        with tarfile.open(tmp_path / name, mode) as tar:
            tar.add(folder, "top")
    with zipfile.ZipFile(tmp_path / "d.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.rglob("*"):
            archive.write(path, f"top/{path.relative_to(folder)}")

    for name in ("d.tar", "D.TAR.GZ", "d.zip"):
        result = await ledger.ingest(tmp_path / name)
        await exports.export(ledger, await lookup.find(ledger, result.aips[0]), "files", tmp_path / f"{name}.out")
        assert read_tree(tmp_path / f"{name}.out" / "top") == read_tree(folder)


async def test_a_single_file_passes_every_step_in_order(ledger):
    picture = next(DEMO.rglob("*.png"))

    result = await ledger.ingest(picture)

    (file,) = (await views.view(ledger, await lookup.find(ledger, result.aips[0])))["files"]
    assert (file["path"], file["role"], file["size"]) == (picture.name, "original", picture.stat().st_size)
    assert file["puid"] in ("fmt/11", "fmt/12", "fmt/13")
    events = await ledger.events(file["id"])
    assert [event.step for event in events][:6] == [
        "transfer",
        "virus-check",
        "completeness-validation",
        "message-digest-calculation",
        "format-identification",
        "metadata-extraction",
    ]
    assert {Step.IDENTIFIER_ASSIGNMENT, Step.AIP_CREATION, Step.INGESTION} <= {event.step for event in events}
    assert (events[1].outcome, result.unscanned) == (Outcome.SKIPPED, 1)
    everything = {event.id: event for event in await ledger.events()}
    assert all(everything[event.cause].time <= event.time for event in events)


async def test_a_wrong_checksum_refuses_the_delivery(ledger, make_bag):
    result = await ledger.ingest(make_bag({"reel.txt": b"sound", "label.txt": b"text"}, wrong_checksum="reel.txt"))

    assert (result.status, result.aips) == ("rejected", [])
    errors = [(problem.rule, problem.path) for problem in result.problems if problem.severity == "error"]
    assert errors == [("fixity.mismatch", "data/reel.txt")]
    for file in await objects.of_delivery(ledger.db, FileState, result.delivery):
        assert ledger.quarantine.path(file).stat().st_size == file.size


async def test_an_agreement_can_require_checksums(ledger, make_folder, make_bag):
    strict = await ledger.agree('name = "strict"\nrequire_checksums = true')

    bare = await ledger.ingest(make_folder({"note.txt": b"note"}), strict)
    bagged = await ledger.ingest(make_bag({"note.txt": b"note"}), strict)

    assert (bare.status, [problem.rule for problem in bare.problems]) == ("rejected", ["agreement.checksum-required"])
    assert bagged.status == "stored"


async def test_links_devices_and_paths_that_leave_are_refused_by_name(ledger, make_folder, tmp_path):
    folder = make_folder({"fine.txt": b"fine"})
    (folder / "link").symlink_to(folder / "fine.txt")
    os.mkfifo(folder / "pipe")
    with tarfile.open(tmp_path / "leaves.tar", "w") as tar:
        tar.addfile(tarfile.TarInfo("../up.txt"), io.BytesIO())

    found = [(await ledger.ingest(path)) for path in (folder, tmp_path / "leaves.tar")]

    assert [(one.status, [(problem.rule, problem.path) for problem in one.problems]) for one in found] == [
        ("rejected", [("transfer.link", "link"), ("transfer.special-file", "pipe")]),
        ("rejected", [("transfer.outside-path", "../up.txt")]),
    ]


async def test_each_bag_of_the_conformance_suite_gets_its_verdict(ledger, corpus):
    with (corpus / "bagit" / "expected.tsv").open() as table:
        expected = {row["bag"]: row["expected"] for row in csv.DictReader(table, delimiter="\t")}

    results = await asyncio.gather(*(ledger.ingest(corpus / "bagit" / bag) for bag in expected))

    def verdict(result):
        warned = any(problem.rule.startswith("bagit.") for problem in result.problems)
        return {"stored": "valid with warning" if warned else "valid", "rejected": "invalid"}[result.status]

    # A path that leaves the bag on Windows is refused everywhere, since an export can end up there.
    assert dict(zip(expected, map(verdict, results), strict=True)) == {
        bag: label.removesuffix(" on Windows") for bag, label in expected.items()
    }
