"""Agreements are checked when added, kept in versions, and used by `check` and `ingest` alike."""

import pytest

from events.errors import Refused
from services.operations.intake.check import check
from services.operations.terms import agreements
from tests.support.archive import TESTER, Archive
from tests.support.packages import EXAMPLES
from tests.support.sidecar_exports import agreed, found, topx_export, topx_file, topx_folder

FAULTY = topx_export() | topx_file("A/S/D1/leeg.txt", b"")
XSD = '<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:t="{0}" targetNamespace="{0}" {1}>{2}</schema>'


def schema(body):
    return XSD.format("http://www.nationaalarchief.nl/ToPX/v2.3", 'elementFormDefault="qualified"', body).encode()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("normalize = true", 'line 2: normalize is not a known key. Did you mean "normalise"'),
        ('format = "topics"', 'line 2: format cannot be "topics". Did you mean "topx"'),
        ('based_on = "x"', "line 2: based_on cannot be"),
        ("retention_years = -1", "line 2: retention_years is wrong"),
        ('rules = {"topx.schema" = "fatal"}', 'cannot be "fatal"'),
        ('rules = {"tpox.schema" = "error"}', 'fits no rule. Did you mean "topx"'),
        ('checks = {format-validation = "no"}', "Choose from: off, refuse, warn"),
        ('rules = {topx = "error"}', 'Write "topx.*" for all'),
        ('rights = [{end = "1 May 2080"}]', "rights.end must be a date"),
        ("rights = [{start = 2080-01-01, end = 2070-01-01}]", "rights.end lies before"),
        ('allowed_formats = ["PDF"]', "Give each PUID or media type"),
        ('notify = ["desk@example.org", "the desk"]', "notify holds an entry that names no recipient"),
        ("format = topx", "is not valid TOML"),
        ('format = "topx"\nxsd = "absent.xsd"', "Nothing is fetched"),
    ],
)
def test_a_wrong_agreement_is_refused_with_its_line_and_a_remedy(tmp_path, line, message):
    with pytest.raises(Refused, match=message):
        agreements.parsed(f'name = "x"\n{line}', folder=tmp_path)


@pytest.mark.parametrize(
    ("rules", "severities"),
    [
        ("", ["error"]),
        ('"topx.*" = "warning"', ["warning"]),
        ('"topx.*" = "warning"\n"topx.empty-*" = "error"', ["error"]),
        ('topx.empty-file = "ignore"', []),
    ],
)
def test_the_longest_pattern_gives_a_rule_its_severity(make_tar, rules, severities):
    problems = found(make_tar(FAULTY), f'name = "x"\nformat = "topx"\n[rules]\n{rules}')

    assert problems == [(severity, "topx.empty-file", "A/S/D1/leeg.txt") for severity in severities]


def test_keywords_may_be_spelt_as_their_standards_do():
    text = (
        'name = "x"\nformat = "ToPX"\nlevel = "b"\nchecksum_algorithm = "SHA-256"\n[rules]\n"ToPX.schema" = "Warning"'
    )

    assert agreed(text) == agreed(text.lower().replace("sha-", "sha").replace('"b"', '"B"'))


def test_the_default_agreement_refuses_for_little(make_tar):
    assert found(make_tar(FAULTY)) == [("warning", "topx.empty-file", "A/S/D1/leeg.txt")]
    assert found(make_tar(topx_export() | {"A/S/D1/R1/brief.txt": b"x" * 14}))[0][:2] == ("error", "fixity.mismatch")


async def test_each_delivery_names_its_version_and_an_xsd_travels_in_the_log(ledger, make_folder, make_tar):
    only_folders = (
        '<element name="ToPX"><complexType><sequence><element name="aggregatie"/></sequence></complexType></element>'
    )
    text = 'name = "city"\nformat = "topx"\n'
    folder = make_folder({"own.xsd": schema('<include schemaLocation="part.xsd"/>'), "part.xsd": schema(only_folders)})
    with_xsd = f'{text}xsd = "own.xsd"\n'
    first, _ = await agreements.add(ledger, with_xsd, agreements.parsed(with_xsd, folder=folder), TESTER)
    for path in folder.iterdir():
        path.unlink()

    refused = await ledger.ingest(make_tar(topx_export()), "city")
    added = [await agreements.add(ledger, text, agreements.parsed(text), TESTER) for _ in range(2)]
    stored = await ledger.ingest(make_tar(topx_export()), "city")

    assert [(one.rule, one.path) for one in refused.problems] == [("topx.xsd", "A/S/D1/R1/brief.txt.metadata")]
    assert stored.status == "stored"
    assert [(shown.version, is_new) for shown, is_new in added] == [(2, True), (2, False)]
    named = [(await ledger.events(result.delivery))[0].agreement for result in (refused, stored)]
    assert named == [first.id, added[0][0].id]
    assert (await agreements.shown(ledger, "city", 1)).text == with_xsd


async def test_check_and_ingest_give_the_same_problems(ledger, make_tar):
    files = FAULTY | topx_folder("A/S/a#b", "Record", "D1", "<kleur/>") | {"A/S/D1/R1/brief.txt": b"other"}
    export = make_tar(files, "x.tar")

    problems = check(export, agreed("topx"), declared_files=9).problems

    assert len(problems) == 9
    ingested = await ledger.ingest(export, "topx", declared_files=9)
    assert [one for one in ingested.problems if one.rule != "format.unknown"] == problems


def test_check_needs_no_database_and_makes_nothing(tmp_path, make_tar):
    producer = Archive(tmp_path)

    valid = producer.lines("check", *(EXAMPLES / kind for kind in ("topx", "mdto", "folder")))
    own = producer.json("check", EXAMPLES / "topx", "--agreement", EXAMPLES / "agreement.toml")
    refused = producer.run("check", make_tar(FAULTY), "--agreement", "topx", status=1).stdout

    assert [(one["status"], one["format"]) for one in valid] == [("valid", kind) for kind in ("topx", "mdto", "folder")]
    assert own["problems"] == []
    assert "leeg.txt" in refused and "topx.empty-file" in refused
    assert not producer.home.exists()
