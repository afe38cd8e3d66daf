"""One delivery with a file of each kind, taken in under an agreement that allows every conversion."""

import asyncio
import hashlib
import shutil
from typing import get_args

import pytest
from lxml import etree

from events.details.files import Requested
from events.details.migration import Migrated
from events.model import Link, originate
from events.terms.policy import TargetName, parse_policy
from events.vocabulary import Category, Outcome, Step
from projections import objects
from projections.states import FileState
from services.media.convert.targets import TARGETS
from services.operations.terms import versions
from services.workflow.planning import why_outdated
from tests.support.archive import TESTER
from tests.support.deliveries import DEMO, read_tree
from tests.support.recordings import TONE, ffmpeg
from tests.support.records import calendar, database, letter, write_odt

AGREEMENT = 'name = "converting"\nnormalise = true\naccess_copies = true\n'
PREMIS = {"p": "http://www.loc.gov/premis/v3"}


@pytest.fixture(scope="module")
def stored(new_archive, tmp_path_factory):
    folder = shutil.copytree(DEMO, tmp_path_factory.mktemp("mixed") / "delivery")
    write_odt(folder / "minutes.odt", "<text:p>Notulen</text:p>")
    ffmpeg(f"{TONE} -t 1", folder / "tone.aiff")
    (folder / "cut.png").write_bytes((folder / "programme/still.png").read_bytes()[:600])
    for make in (letter, calendar, database):
        make(folder)
    archive = new_archive()

    async def ingest():
        async with archive.running() as ledger:
            return await ledger.ingest(folder, await ledger.agree(AGREEMENT)), await ledger.events()

    result, events = asyncio.run(ingest())
    assert result.status == "stored"
    return archive, folder, result, events, archive.json("show", result.aips[0])["files"]


def test_each_file_gets_the_copies_that_the_policy_names(stored):
    *_, files = stored

    assert {file["path"] for file in files if file["role"] == "preservation"} == {
        *("programme/opening-titles.mp4.mkv", "tone.aiff.wav", "programme/still.png.tif", "minutes.odt.pdf"),
        *("a.eml.xml", "a.ics.xml", "a.db.xml"),
    }
    assert {file["path"] for file in files if file["role"] == "access"} == {
        *("programme/opening-titles.mp4.mp4", "programme/chime.wav.mp3", "tone.aiff.mp3"),
        *("programme/opening-titles.mp4.jpg", "programme/still.png.jpg", "letter.pdf.jpg"),
    }


def test_the_originals_stay_as_they_were_and_every_copy_is_in_storage(stored, tmp_path):
    archive, folder, result, _, files = stored

    archive.run("export", result.aips[0], "--as", "files", "-o", tmp_path / "files")

    assert read_tree(tmp_path / "files") == read_tree(folder)
    kept = {hashlib.sha512(p.read_bytes()).hexdigest() for p in (archive.home / "storage").rglob("*") if p.is_file()}
    assert {file["digests"]["sha512"] for file in files} <= kept
    assert not [path for path in (archive.home / "quarantine").rglob("*") if path.is_file()]


def test_a_new_file_passes_the_file_steps_itself(stored):
    *_, events, files = stored

    for file in (file for file in files if file["role"] in ("preservation", "access")):
        outcomes = {event.step: event.outcome for event in events if event.objects and event.subject.id == file["id"]}
        for step in (Step.MESSAGE_DIGEST_CALCULATION, Step.FORMAT_IDENTIFICATION, Step.FORMAT_VALIDATION):
            assert outcomes[step] == Outcome.SUCCESS, (file["path"], step)
        is_recording = file["path"].endswith((".mkv", ".wav", ".mp3", ".mp4"))
        assert outcomes[Step.QUALITY_ASSURANCE] == (Outcome.SUCCESS if is_recording else Outcome.SKIPPED)


def test_each_role_forms_one_representation(stored):
    *_, events, _ = stored

    made = [event.detail.file for event in events if isinstance(event.detail, Migrated) and event.detail.file]

    assert len({(file.role, file.representation) for file in made}) == len({f.representation for f in made}) == 2


def test_a_conversion_that_fails_is_a_warning_and_a_failed_event(stored):
    _, _, result, events, _ = stored

    (failed,) = [event for event in events if event.step == Step.NORMALISATION and event.outcome != Outcome.SUCCESS]

    assert (failed.outcome, failed.detail.file, len(failed.objects)) == (Outcome.FAILURE, None, 1)
    assert ("warning", "normalisation.failed", "cut.png") in [(p.severity, p.rule, p.path) for p in result.problems]


def test_the_premis_is_valid_and_shows_source_outcome_tool_and_version(stored, corpus, tmp_path):
    archive, _, result, events, files = stored
    ids = {file["path"]: file["id"] for file in files}
    (event,) = [e for e in events if isinstance(e.detail, Migrated) and e.detail.target == "ffv1"]

    archive.run("export", result.aips[0], "--as", "premis", "-o", tmp_path / "premis.xml")

    premis = etree.parse(tmp_path / "premis.xml")
    etree.XMLSchema(file=str(corpus / "schemas/premis-v3-0.xsd")).assertValid(premis)

    def texts(path, element=premis):
        return " ".join(element.xpath(f"{path}/text()", namespaces=PREMIS))

    (written,) = premis.xpath(f"//p:event[contains(p:eventIdentifier, '{event.id}')]", namespaces=PREMIS)
    linked = "p:linkingObjectIdentifier[p:linkingObjectRole='{}']/p:linkingObjectIdentifierValue"
    assert texts("p:eventType", written) == "normalization"
    assert ids["programme/opening-titles.mp4"] in texts(linked.format("source"), written)
    assert ids["programme/opening-titles.mp4.mkv"] in texts(linked.format("outcome"), written)
    tool = texts("p:linkingAgentIdentifier[1]/p:linkingAgentIdentifierValue", written)
    agent = f"//p:agent[p:agentIdentifier/p:agentIdentifierValue='{tool}']"
    assert (texts(f"{agent}/p:agentName"), texts(f"{agent}/p:agentVersion")) == ("FFmpeg", event.agents[0].version)


async def test_without_the_agreements_consent_nothing_is_converted(ledger):
    await ledger.ingest(DEMO)

    events = await ledger.events()

    assert not [event for event in events if event.step in (Step.NORMALISATION, Step.ACCESS_COPY)]
    assert any("the agreement does not allow normalisation" in event.note for event in events)


async def test_the_name_of_a_copy_still_fits_a_file_system(ledger, make_folder):
    picture = (DEMO / "programme/still.png").read_bytes()
    folder = make_folder({f"{'é' * 125}{letter}.png": picture for letter in "ab"})

    await ledger.ingest(folder, await ledger.agree(AGREEMENT))

    names = {event.detail.file.path for event in await ledger.events() if isinstance(event.detail, Migrated)}
    assert [len(name.encode()) for name in names] == [255] * 4


async def test_a_converter_that_crashes_costs_one_step_of_one_file(archive, tmp_path, monkeypatch):
    folder = shutil.copytree(DEMO / "programme", tmp_path / "delivery")
    write_odt(folder / "minutes.odt", "<text:p>Notulen</text:p>")
    (tmp_path / "soffice").write_text("#!/bin/sh\nexit 139\n")
    (tmp_path / "soffice").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")

    async with archive.running() as ledger:
        result = await ledger.ingest(folder, await ledger.agree(AGREEMENT))
        outcomes = sorted(event.outcome for event in await ledger.events() if event.step == Step.NORMALISATION)

    assert (result.status, outcomes) == ("stored", [Outcome.SKIPPED, Outcome.SUCCESS, Outcome.SUCCESS])
    assert [problem.path for problem in result.problems if problem.rule == "tool.failed"] == ["minutes.odt"]


async def test_the_same_copies_are_made_on_either_log(either_archive):
    async with either_archive.running() as ledger:
        result = await ledger.ingest(DEMO, await ledger.agree(AGREEMENT))
        made = [event.detail.target for event in await ledger.events() if isinstance(event.detail, Migrated)]

    assert (result.status, sorted(made)) == ("stored", ["audio-proxy", "ffv1", "mp4", *["thumbnail"] * 3, "tiff"])


async def test_a_stored_file_is_converted_once_however_often_it_is_asked(ledger, tmp_path):
    (tmp_path / "tape").mkdir()
    ffmpeg(f"{TONE} -t 1", tmp_path / "tape/tone.mp3")
    result = await ledger.ingest(tmp_path / "tape", await ledger.agree(AGREEMENT))
    (file,) = [f for f in await objects.of_delivery(ledger.db, FileState, result.delivery) if f.role == "original"]
    agreement = await versions.current_agreement(ledger, "converting")
    text = 'preservable_formats = ["audio/x-wav"]'
    policy = await versions.register(ledger, text, parse_policy(text), TESTER)
    assert why_outdated(file, agreement.agreement(), parse_policy("")) is None
    assert "no longer preservable" in why_outdated(file, agreement.agreement(), policy.policy())

    def request(run):
        under = {"delivery": file.delivery, "agreement": agreement.id, "policy": policy.id, "run": run}
        detail = Requested((Step.QUALITY_ASSURANCE, Step.PRESERVATION_PLANNING))
        return originate(
            Step.REPROCESSING_REQUEST, file.delivery, objects=[Link(file.id, Category.FILE)], detail=detail, **under
        )

    for runs in (["first", "overlapping"], ["later"]):
        await ledger.record([request(run) for run in runs])
        await ledger.settle(file.delivery)

    events = await ledger.events(file.id)
    made = [event.detail.file.path for event in events if isinstance(event.detail, Migrated)]
    checked = [e.outcome for e in events if e.step == Step.QUALITY_ASSURANCE and e.subject.id == file.id]
    assert (made, checked) == (["tone.mp3.mp3", "tone.mp3.wav"], [Outcome.SUCCESS] * 4)
    file = await objects.get(ledger.db, FileState, file.id)
    assert (file.due, why_outdated(file, agreement.agreement(), policy.policy())) == ([], None)


def test_the_policy_accepts_exactly_the_targets_that_exist():
    assert set(get_args(TargetName)) == set(TARGETS)
