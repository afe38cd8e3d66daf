"""Identification, technical metadata and both validations, as a delivery meets them."""

import asyncio
import csv
import hashlib
import os

import pikepdf
import pytest
from lxml import etree

from events.details.formats import AgreementChecked, Validated
from events.vocabulary import Outcome, Step
from projections import objects
from projections.states import FileState
from services.processors import format_validation, metadata_extraction
from services.runtime.worker_pool import ToolLimits
from tests.support import faulty_tools
from tests.support.archive import eventually
from tests.support.specimens import mxf, pdf, picture, wave

NAMESPACES = {"p": "http://www.loc.gov/premis/v3", "k": "urn:kroniek:properties:1"}
BROADCAST = """
name = "broadcaster"
allowed_formats = ["fmt/200"]

[[profiles]]
name = "Eight tracks"
formats = ["fmt/200"]
file = { container_profile = "OP1a" }
video = { format = "MPEG-2", chroma_subsampling = "4:2:2" }
audio = { count = 8, format = "PCM", bit_depth = 24 }
"""


async def answers(ledger, result, step):
    """The event of one step for each file of a delivery, by path."""
    paths = {file.id: file.path for file in await objects.of_delivery(ledger.db, FileState, result.delivery)}
    return {paths[event.subject.id]: event for event in await ledger.events(result.delivery) if event.step == step}


def broken(result, severity):
    return sorted((problem.path, problem.rule) for problem in result.problems if problem.severity == severity)


@pytest.fixture(scope="module")
def held(new_archive, corpus):
    """An archive that holds the corpus of formats, and the id of its AIP."""
    archive = new_archive()
    (aip,) = archive.ingest(corpus / "formats")["aips"]
    return archive, aip


def test_the_files_that_fail_a_check_are_those_labelled_invalid(held, corpus):
    archive, _ = held
    with (corpus / "formats/expected.tsv").open(encoding="utf-8") as table:
        labels = {row["file"]: row["source_validity"] for row in csv.DictReader(table, delimiter="\t")}

    not_valid = {file["path"] for file in archive.lines("find", "validation=failure")}
    not_playable = {file["path"] for file in archive.lines("find", "quality=failure")}

    assert not_valid == {path for path, label in labels.items() if label == "invalid"}
    assert "valid" not in {labels[path] for path in not_playable}


def test_the_premis_is_valid_and_has_a_bitstream_for_each_stream(held, corpus, tmp_path):
    archive, aip = held
    archive.run("export", aip, "--as", "premis", "-o", tmp_path / "premis.xml")
    premis = etree.parse(tmp_path / "premis.xml")

    def one(path):
        (found,) = premis.xpath("p:object[p:originalName = $path]", path=path, namespaces=NAMESPACES)
        return found

    def texts(element, path):
        return element.xpath(f"{path}/text()", namespaces=NAMESPACES)

    etree.XMLSchema(file=str(corpus / "schemas/premis-v3-0.xsd")).assertValid(premis)
    film = one("mxf/d10_qt_klv_sample.mxf")
    included = texts(film, "p:relationship[p:relationshipSubType = 'includes']//p:relatedObjectIdentifierValue")
    by_id = {texts(item, "*/p:objectIdentifierValue")[0]: item for item in premis.iterfind("p:object", NAMESPACES)}
    picture, sound, *clocks = (by_id[id] for id in included)
    assert [texts(stream, ".//p:formatName") for stream in (picture, sound, clocks[0])] == [
        ["MPEG-2"],
        ["PCM"],
        ["MXF TC"],
    ]
    assert texts(sound, ".//k:property[@name = 'bit_depth']") == ["24"]
    assert texts(film, "*[p:significantPropertiesType = 'width']/p:significantPropertiesValue") == ["720"]
    assert texts(film, ".//p:formatNote") == ["media type: application/mxf", "identified by: header"]
    assert texts(film, ".//p:creatingApplicationVersion") == ["57.83.100"]
    assert texts(one("jpeg/valid_2.2.1_exif_metadata.jpg"), ".//k:property[@name = 'device_make']") == ["Panasonic"]
    assert texts(one("pdf/encryption_openpassword.pdf"), ".//p:inhibitorType") == ["encryption"]


def test_holdings_are_found_and_counted_by_their_properties(held):
    archive, aip = held

    (found,) = archive.lines("find", "kind=VIDEO", "width>=1920", "audio.bit_depth=24")
    counted = archive.lines("find", "puid=fmt/200", "--count-by", "video.format")

    assert (found["path"], found["aip"]) == ("mxf/generated_mpeg2_422_1080i.mxf", aip)
    assert [(row["value"], row["files"]) for row in counted] == [("MPEG-2", 3), ("JPEG 2000", 2)]
    assert "No stored file" in archive.run("find", "width>100000", status=1).stderr
    assert "is no condition" in archive.run("find", "width", status=2).stderr
    assert archive.sql("SELECT count(*) FROM technical_properties WHERE scope = 'video' AND value = '\"FFV1\"'") == [
        (2,)
    ]


async def test_each_outcome_says_why(ledger, make_folder):
    locked = pdf(encryption=pikepdf.Encryption(owner="x", user="y"))
    files = {"a.png": picture("PNG"), "cut.png": picture("PNG")[:-20], "a.csv": b"a,b\n", "locked.pdf": locked}
    result = await ledger.ingest(make_folder(files | {"png.jpg": picture("PNG"), "deep.xml": b"<a>" * 5000}))

    identified = await answers(ledger, result, Step.FORMAT_IDENTIFICATION)
    validated = await answers(ledger, result, Step.FORMAT_VALIDATION)

    assert result.status == "stored"
    assert {path: event.outcome for path, event in validated.items()} == {
        "a.png": "success",
        "png.jpg": "success",
        "cut.png": "failure",
        "locked.pdf": "warning",
        "a.csv": "skipped",
        "deep.xml": "skipped",
    }
    assert validated["a.png"].note == "Valid as PNG. Depth: content."
    assert validated["cut.png"].detail_as(Validated).by_extension
    assert validated["a.csv"].note == "There is no validator for Comma Separated Values (x-fmt/18)."
    assert [agent.name for agent in validated["locked.pdf"].agents] == ["Kroniek format validation", "qpdf"]
    assert identified["a.csv"].outcome == Outcome.WARNING
    assert {("a.csv", "format.extension-only"), ("png.jpg", "format.extension-mismatch")} <= {
        *broken(result, "warning")
    }


async def test_the_agreement_decides_what_an_invalid_file_costs(ledger, make_folder):
    folder = make_folder({"cut.wav": wave()[:-400]})
    strict = await ledger.agree('name = "strict"\n[checks]\nformat-validation = "refuse"')
    blind = await ledger.agree('name = "blind"\n[checks]\nformat-validation = "off"')

    refused, unchecked = await ledger.ingest(folder, strict), await ledger.ingest(folder, blind)

    assert (refused.status, broken(refused, "error")) == ("rejected", [("cut.wav", "format.wav.truncated")])
    assert unchecked.status == "stored"
    assert (await answers(ledger, unchecked, Step.FORMAT_VALIDATION))["cut.wav"].outcome == Outcome.SKIPPED


async def test_a_delivery_is_held_to_the_agreed_formats_and_profiles(ledger, make_folder):
    agreement = await ledger.agree(BROADCAST)

    good = await ledger.ingest(make_folder({"eight.mxf": mxf(tracks=8)}, "good"), agreement)
    bad = await ledger.ingest(make_folder({"two.mxf": mxf(tracks=2), "a.wav": wave()}, "bad"), agreement)

    checked = await answers(ledger, good, Step.AGREEMENT_VALIDATION)
    assert (good.status, checked["eight.mxf"].detail_as(AgreementChecked).profile) == ("stored", "Eight tracks")
    assert (bad.status, broken(bad, "error")) == (
        "rejected",
        [("a.wav", "agreement.format"), ("two.mxf", "agreement.profile")],
    )
    assert any("it has 2 audio streams, not 8" in problem.message for problem in bad.problems)


async def test_a_tool_that_hangs_and_one_that_crashes_each_cost_one_step(archive, make_folder, tmp_path, monkeypatch):
    archive.configure(tool_workers=1)
    sign, patience = tmp_path / "hanging", {"seconds": 3600}
    hanging = faulty_tools.HANG + bytes(sign)
    monkeypatch.setattr(metadata_extraction, "characterise", faulty_tools.characterise_or_hang)
    monkeypatch.setattr(format_validation, "validate", faulty_tools.validate_or_crash)
    # The test decides when the hung tool's time is up, so that nothing depends on the speed of the machine.
    monkeypatch.setattr(
        ToolLimits,
        "seconds_for",
        lambda _, job: (
            patience["seconds"]
            if (job.function, job.size) == (faulty_tools.characterise_or_hang, len(hanging))
            else 3600
        ),
    )
    files = {"hangs.txt": hanging, "crashes.xml": faulty_tools.CRASH, "fine.png": picture("PNG")}

    async with archive.running() as ledger:
        troubled = asyncio.create_task(ledger.ingest(make_folder(files, "troubled")))
        process = int(await asyncio.to_thread(eventually, lambda: sign.exists() and sign.read_text()))
        other = await ledger.ingest(make_folder({"other.png": picture("PNG")}, "other"))
        assert (other.status, troubled.done()) == ("stored", False)
        patience["seconds"] = 0
        result = await troubled
        states = await objects.of_delivery(ledger.db, FileState, result.delivery)

    lost = {
        (file.path, step): check
        for file in states
        for step, check in file.checks.items()
        if "tool.failed" in check.rules
    }
    assert result.status == "stored"
    assert lost.keys() == {("hangs.txt", Step.METADATA_EXTRACTION), ("crashes.xml", Step.FORMAT_VALIDATION)}
    assert {check.outcome for check in lost.values()} == {Outcome.SKIPPED}
    assert "gave no answer" in lost["hangs.txt", Step.METADATA_EXTRACTION].note
    assert "crashed" in lost["crashes.xml", Step.FORMAT_VALIDATION].note
    assert len({frozenset(file.checks) for file in states}) == 1
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)


async def test_what_a_sidecar_declares_is_compared_with_what_is_measured(ledger, make_folder):
    film = mxf()
    values = {"md5": hashlib.md5(film).hexdigest(), "DurationTimecode": "00:00:00.400", "ImageSize": "64x576"}
    values |= {"TcInTimecode": "10:00:00:00", "TcOutTimecode": "00:00:00:09"}
    sidecar = "<VIAA>" + "".join(f"<{name}>{value}</{name}>" for name, value in values.items()) + "</VIAA>"

    result = await ledger.ingest(make_folder({"film.mxf": film, "film.xml": sidecar.encode()}))

    checked = (await answers(ledger, result, Step.AGREEMENT_VALIDATION))["film.mxf"]
    verdicts = {one.name: one.agrees for one in checked.detail_as(AgreementChecked).comparisons}
    assert verdicts == {"duration": True, "width": True, "height": False, "timecode_in": False, "timecode_out": True}
    assert (result.status, checked.outcome) == ("stored", Outcome.WARNING)
    assert {problem.rule for problem in checked.problems} == {"declared.height", "declared.timecode-in"}
