"""Each reason for reprocessing, on both logs. The tests of one log share an archive, and each leaves it up to date."""

import asyncio
import hashlib
import io
import shutil
import tarfile
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
import pytest_asyncio
from msgspec.structs import replace

from events.vocabulary import Step
from projections import objects, technical
from projections.states import AipState
from projections.states.file import CHAIN
from services.media import identify
from services.media.convert.migrate import Migration
from services.media.convert.programs import LIBREOFFICE
from services.media.convert.proof import ToolMissing
from services.media.quality import scope
from services.operations.access import exports
from services.operations.finding import lookup, views
from services.operations.oversight import waiting
from services.operations.reprocessing import plans
from services.operations.terms import policy
from services.processors import format_identification, quality_assurance
from services.workflow import conversion
from services.workflow.tools import ToolFailure
from tests.support import specimens
from tests.support.broker import delete_topic
from tests.support.clamd import MARKER, SIGNATURE
from tests.support.deliveries import read_tree, write_tree
from tests.support.reprocessing import EVERYTHING, change_policy, files_by_path, reprocess_exactly

pytestmark = pytest.mark.asyncio(loop_scope="module")

RADIO = 'name = "radio"\nnormalise = true\n'
MP3 = "fmt/134"


def levels(copies):
    return {level: {"copies": copies, "fixity_days": 365} for level in "ABCD"}


@pytest_asyncio.fixture(scope="module", loop_scope="module", params=["embedded", "kafka"])
async def ledger(request, new_archive, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reasons")
    archive = new_archive(locations=f"second={folder / 'second'}", tool_workers=1)
    if request.param == "kafka":
        broker = request.getfixturevalue("kafka_broker")
        archive.configure(kafka=broker, kafka_topic=f"test.{uuid.uuid4().hex}", kafka_partitions=2)
    opened, ended = asyncio.get_running_loop().create_future(), asyncio.Event()

    async def hold():
        async with archive.running() as running:
            await change_policy(running, levels=levels(1))
            broadcast = {"talk.mp3": specimens.mp3(), "cover.png": specimens.picture("PNG")}
            await asyncio.gather(
                running.ingest(write_tree(folder / "broadcast", broadcast), await running.agree(RADIO)),
                running.ingest(write_tree(folder / "letters", {"plain.txt": b"plain\n", "marked.txt": MARKER})),
            )
            opened.set_result(running)
            await ended.wait()

    holder = asyncio.create_task(hold())
    await asyncio.wait([opened, holder], return_when=asyncio.FIRST_COMPLETED)
    yield opened.result() if opened.done() else holder.result()
    ended.set()
    await holder
    if archive.on_kafka:
        await delete_topic(archive.settings.kafka)


async def every_file(ledger, step):
    return [(path, step) for path in await files_by_path(ledger)]


@contextmanager
def tool_gives(ledger, monkeypatch, function, result):
    """For the time being one tool gives this result, as an older or a broken one would."""
    real = ledger.tools.map

    async def altered(jobs):
        return [result] * len(jobs) if jobs and jobs[0].function is function else await real(jobs)

    with monkeypatch.context() as patch:
        patch.setattr(ledger.tools, "map", altered)
        yield patch


async def test_with_nothing_changed_the_dry_run_is_empty(ledger):
    assert {"talk.mp3", "plain.txt"} <= (await files_by_path(ledger)).keys()
    assert (await plans.plan(ledger, EVERYTHING)).outdated == []


async def test_a_format_is_no_longer_preservable_and_the_past_stays_as_it_was(ledger, tmp_path):
    aip = await objects.get(ledger.db, AipState, (await files_by_path(ledger))["talk.mp3"].aip)
    moment = await lookup.moment(ledger, datetime.now(UTC).isoformat())
    shown = await views.view(ledger, aip, moment)
    await exports.export(ledger, aip, "bagit", tmp_path / "before", aip.version)
    formats = policy.meaning(await policy.version(ledger)).preservable_formats
    await change_policy(ledger, preservable_formats=[format for format in formats if format != MP3])

    expected = [("talk.mp3", Step.PRESERVATION_PLANNING), ("talk.mp3", Step.NORMALISATION)]
    report = await reprocess_exactly(ledger, expected, r"\(fmt/134\) is no longer preservable")

    assert [(change.before, change.after) for change in report.changes] == [
        ("success: preservable", "success: not preservable"),
        (None, "success: made talk.mp3.wav"),
    ]
    now = await objects.get(ledger.db, AipState, aip.id)
    roles = {file["path"]: file["role"] for file in (await views.view(ledger, now))["files"]}
    assert (roles["talk.mp3"], roles["talk.mp3.wav"]) == ("original", "preservation")
    assert await views.view(ledger, now, moment) == shown
    await exports.export(ledger, now, "bagit", tmp_path / "after", aip.version)
    assert read_tree(tmp_path / "after" / "data") == read_tree(tmp_path / "before" / "data")


async def test_a_new_digest_algorithm(ledger):
    await change_policy(ledger, digest_algorithms=["sha3_256", "blake2b"])

    await reprocess_exactly(ledger, await every_file(ledger, Step.MESSAGE_DIGEST_CALCULATION), "sha3_256, blake2b")

    names = ("sha512", "sha3_256", "blake2b")
    digests = (await files_by_path(ledger))["plain.txt"].digests
    assert digests == {name: hashlib.new(name, b"plain\n").hexdigest() for name in names}


async def test_a_changed_threshold_and_not_one_that_cannot_apply(ledger):
    await change_policy(ledger, quality={"black_seconds": 1})
    assert (await plans.plan(ledger, EVERYTHING)).outdated == []
    await change_policy(ledger, quality={"max_loudness": -70})

    report = await reprocess_exactly(
        ledger, [("talk.mp3", Step.QUALITY_ASSURANCE)], "max_loudness went from none to -70"
    )

    assert (report.steps[Step.QUALITY_ASSURANCE].after, report.withheld) == ({"warning": 1}, [])


async def test_a_changed_validation_threshold_reaches_only_files_with_a_finding(ledger, make_folder):
    await ledger.ingest(make_folder({"padded.jpg": specimens.picture("JPEG") + b"after the end"}))
    expected, reason = [("padded.jpg", Step.FORMAT_VALIDATION)], "threshold has changed for format.jpeg.trailing-data"

    await change_policy(ledger, validation={"fail_on": "warning"})
    report = await reprocess_exactly(ledger, expected, reason)
    assert [file["path"] for file in report.withheld] == ["padded.jpg"]

    await change_policy(ledger, validation={"fail_on": "warning", "tolerated": ["format.*.trailing-data"]})
    report = await reprocess_exactly(ledger, expected, reason)
    assert (report.steps[Step.FORMAT_VALIDATION].after, report.withheld) == ({"warning": 1}, [])


async def test_a_changed_profile_withholds_what_now_fails_until_it_passes(ledger):
    expected = [("cover.png", Step.AGREEMENT_VALIDATION)]
    await ledger.agree(RADIO + 'profiles = [{name = "large", kinds = ["image"], file = {width = {min = 4000}}}]')

    report = await reprocess_exactly(ledger, expected, "changed the formats or profiles")

    assert [file["path"] for file in report.withheld] == ["cover.png"]
    found = await technical.find(ledger.db, [technical.Condition.parse("withheld=true")])
    assert [one.file.path for one in found] == ["cover.png"]
    assert 'does not meet the profile "large"' in (await files_by_path(ledger))["cover.png"].withheld
    await ledger.agree(RADIO)
    await reprocess_exactly(ledger, expected, "changed the formats or profiles")
    assert not (await files_by_path(ledger))["cover.png"].withheld


async def test_newer_pronom_signatures_and_what_follows_from_a_changed_result(ledger, monkeypatch, make_folder):
    newest = identify.identifier()
    older = replace(newest, signatures="DROID_SignatureFile_V99.xml; container-signature-20210101.xml")
    with (
        tool_gives(ledger, monkeypatch, identify.identify, identify.UNKNOWN),
        tool_gives(ledger, monkeypatch, identify.identifier, older),
    ):
        await ledger.ingest(make_folder({"novel.png": specimens.picture("PNG"), "noise": bytes(range(256))[::-1]}))

    expected = [(path, Step.FORMAT_IDENTIFICATION) for path in ("novel.png", "noise")]
    with monkeypatch.context() as patch:
        # The noise stays as unknown as it was.
        real = format_identification._answer
        patch.setattr(
            format_identification,
            "_answer",
            lambda task, found, agent: real(task, identify.UNKNOWN if task.file.path == "noise" else found, agent),
        )
        follows = [("novel.png", step) for step in CHAIN[3:]]
        await reprocess_exactly(ledger, expected, "newer signatures.*V99", follows=follows)

    assert (await files_by_path(ledger))["novel.png"].format.mime == "image/png"


async def test_a_newer_tool_but_not_an_older_one(ledger, monkeypatch):
    newer = replace(scope.assessor(), version="999")
    files = await files_by_path(ledger)
    expected = [(path, Step.QUALITY_ASSURANCE) for path in files if path.startswith("talk.")]
    with monkeypatch.context() as patch:
        for module in (scope, quality_assurance):
            patch.setattr(module, "assessor", lambda: newer)
        await reprocess_exactly(ledger, expected, "a newer tool: Kroniek quality assurance 999")

    assert (await plans.plan(ledger, EVERYTHING)).outdated == []


async def test_checks_that_the_agreement_skipped_can_now_run(ledger, make_folder):
    lax = 'name = "lax"\nchecks = {format-validation = "off"}\nquality = {sample_percent = 0}'
    await ledger.ingest(make_folder({"unheard.mp3": specimens.mp3()}), await ledger.agree(lax))
    await ledger.agree('name = "lax"')

    expected = [("unheard.mp3", Step.FORMAT_VALIDATION), ("unheard.mp3", Step.QUALITY_ASSURANCE)]
    report = await reprocess_exactly(ledger, expected, "it was skipped")

    assert all(tally.before == {"skipped": 1} and "skipped" not in tally.after for tally in report.steps.values())


async def test_a_conversion_that_lacked_its_program_can_now_run(ledger, monkeypatch, make_folder):
    if not any(map(shutil.which, LIBREOFFICE.commands)):
        pytest.skip("LibreOffice is not installed")
    with pytest.raises(ToolMissing) as missing:
        LIBREOFFICE._replace(commands=("not-on-the-path",)).path()
    with tool_gives(ledger, monkeypatch, conversion.make, conversion.Made(Migration("skipped", str(missing.value)))):
        agreement = await ledger.agree('name = "converting"\nnormalise = true')
        await ledger.ingest(make_folder({"late.png": specimens.picture("PNG")}), agreement)

    expected = [("late.png", Step.PRESERVATION_PLANNING), ("late.png", Step.NORMALISATION)]
    await reprocess_exactly(ledger, expected, "for want of LibreOffice")

    assert (await files_by_path(ledger))["late.png.tif"].identifier


async def test_retry_asks_again_for_a_step_whose_tool_failed(ledger, monkeypatch, make_folder):
    with tool_gives(ledger, monkeypatch, scope.assess_in_worker, ToolFailure("crashed")):
        await ledger.ingest(make_folder({"unlucky.mp3": specimens.mp3()}))
    await ledger.settle()
    assert (await plans.plan(ledger, EVERYTHING)).outdated == []
    assert [(one.what, one.objects) for one in await waiting.waiting(ledger) if "retry" in one.why] == [
        (Step.QUALITY_ASSURANCE, 1)
    ]

    expected = [("unlucky.mp3", Step.QUALITY_ASSURANCE)]
    await reprocess_exactly(ledger, expected, "The tool crashed", make_plan=plans.plan_retry)


async def test_a_level_needs_more_copies(ledger):
    await change_policy(ledger, levels=levels(2))

    expected = [(aip.title, Step.REPLICATION) for aip in await objects.every(ledger.db, AipState)]
    await reprocess_exactly(ledger, expected, "level B needs 2 copies: none is current on second")

    for aip in await objects.every(ledger.db, AipState):
        assert {name: copy.version for name, copy in aip.copies.items()} == dict.fromkeys(
            ("primary", "second"), aip.version
        )


def publish_signatures(clamd, version, pattern):
    """An unsigned daily database, since only that gives clamd a version of its signatures to report."""
    header = f"ClamAV-VDB:01 Jan 2026 00-00 +0000:{version}:1:1:X:X:test:1767225600"
    signatures = f"{SIGNATURE}:0:*:{pattern.hex()}\n".encode()
    contents = f"{header}\ndaily.ndb:{len(signatures)}:{hashlib.sha256(signatures).hexdigest()}\n".encode()
    (clamd.folder / "signatures" / "test.ndb").unlink(missing_ok=True)
    with (clamd.folder / "signatures" / "daily.cud").open("wb") as file:
        file.write(header.encode().ljust(512))
        with tarfile.open(fileobj=file, mode="w:gz", format=tarfile.USTAR_FORMAT) as tar:
            for name, content in (("daily.info", contents), ("daily.ndb", signatures)):
                member = tarfile.TarInfo(name)
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    clamd.stop()
    clamd.start()


async def test_a_new_scanner_and_then_newer_virus_signatures(ledger, clamd, monkeypatch):
    files = await files_by_path(ledger)
    expected = [(path, Step.VIRUS_CHECK) for path, file in files.items() if file.role == "original"]
    monkeypatch.setitem(ledger.settings.values, "clamd", clamd.address)
    publish_signatures(clamd, 1, b"in none of these files")
    report = await reprocess_exactly(ledger, expected, r"it was skipped, and ClamAV .* \(1\) can now scan it")
    assert report.withheld == []

    publish_signatures(clamd, 2, MARKER)
    report = await reprocess_exactly(ledger, expected, r"newer signatures.* \(2\)")

    assert [file["path"] for file in report.withheld] == ["marked.txt"]
    assert SIGNATURE in report.withheld[0]["reason"]
    assert [path.read_bytes() for path in (ledger.settings.home / "storage").rglob("marked.txt")] == [MARKER]
    redone = await plans.plan(ledger, EVERYTHING, redo=[Step.FORMAT_IDENTIFICATION])
    assert {one.name for one in redone.outdated} == files.keys() - {"marked.txt"}
