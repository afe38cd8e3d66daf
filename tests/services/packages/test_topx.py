import copy
import csv
import random
import re

import pytest
from lxml import etree

from events.details.structure import Rights
from services.operations.intake.check import check
from services.packages.topx import rules
from services.packages.topx.elements import RIP_NAMESPACE, TOPX
from tests.support.sidecar_exports import (
    LETTER,
    TAR_NAME,
    agreed,
    dated,
    edited,
    found,
    mutated,
    openness,
    package_at,
    renamed,
    topx_dossier,
    topx_event,
    topx_export,
    topx_file,
    topx_folder,
    topx_record,
    without,
)

GOOD = topx_export()
D, R = "A/S/D1", "A/S/D1/R1"
FILE, FILES, RECORDS = f"{R}/brief.txt", f"{R}/brief.txt.metadata", f"{R}/R1.metadata"
RUNNING = "<dekking><inTijd><begin><jaar>2015</jaar></begin>{}</inTijd></dekking>"


def record(more="", identifier="R1", title="Brief"):
    return GOOD | topx_folder(R, "Record", identifier, more, title)


def dossier(more):
    return GOOD | topx_folder(D, "Dossier", "D1", more)


def recoded(declared, encoding):
    return GOOD | {RECORDS: GOOD[RECORDS].decode().replace("UTF-8", declared).encode(encoding)}


ERRORS = [
    ("missing-sidecar", FILE, 'Put "brief.txt.metadata" beside it', without(GOOD, FILES)),
    ("missing-sidecar", R, 'Put "R1.metadata" in it', without(GOOD, RECORDS)),
    ("missing-sidecar", R, "the letter case must match", renamed(GOOD, "R1.metadata", "r1.metadata")),
    ("sidecar-name", f"{R}/x.metadata", 'Name it "R1.metadata"', renamed(GOOD, "R1.metadata", "x.metadata")),
    ("sidecar-place", f"{R}.metadata", "Move it inside", renamed(GOOD, "R1/R1.metadata", "R1.metadata")),
    ("sidecar-kind", FILES, "Describe it with <bestand>", GOOD | {FILES: topx_record("Record", "R9")}),
    ("missing-file", FILE, "Add it", {path: data for path, data in GOOD.items() if path != FILE}),
    ("level-order", "A/S/R7", "Move it", GOOD | topx_folder("A/S/R7", "Record", "R7")),
    ("level-order", "A/S/los.txt", "Move it", GOOD | topx_file("A/S/los.txt")),
    ("level-order", f"{R}/D2", "Move it", GOOD | topx_folder(f"{R}/D2", "Dossier", "D2")),
    ("level-order", "A", "Put it under an Archief", GOOD | topx_folder("A", "Serie", "S0")),
    ("no-dossier", "", "Export at least one", without(GOOD, "A/S")),
    ("open-dossier", D, "until it is closed", dossier(RUNNING.format(""))),
    ("open-dossier", D, "until it is closed", dossier(RUNNING.format("<eind><jaar>2999</jaar></eind>"))),
    ("open-dossier", D, "until it is closed", dossier(topx_event("Afsluiting", "2999-01-01"))),
    (
        "open-dossier",
        D,
        "until it is closed",
        dossier(topx_event("Afsluiting", "2015-01-01") + topx_event("Heropening", "2016-01-01")),
    ),
    ("empty-file", FILE, "replace it with a text file", GOOD | topx_file(FILE, b"")),
    ("broken", RECORDS, "export it again", GOOD | {RECORDS: GOOD[RECORDS][:-20]}),
    ("broken", RECORDS, "Save it as UTF-8", recoded("UTF-8", "cp1252")),
    ("broken", RECORDS, "Write out the text", edited(GOOD, RECORDS, "<ToPX", '<!DOCTYPE a [<!ENTITY e "x">]><ToPX')),
    ("schema", RECORDS, "Remove it, or correct its name", record("<kleur>rood</kleur>")),
    ("schema", RECORDS, "Put it before", record("<taal>dut</taal><plaats>Kast</plaats>")),
    ("schema", RECORDS, "Keep one", record("<plaats>a</plaats><plaats>b</plaats>")),
    ("schema", RECORDS, "lacks <redactieGenre>. Add it", record("<vorm/>")),
    ("schema", RECORDS, "such as dut or eng. Correct it", record("<taal>nld</taal>")),
    ("schema", RECORDS, "2016-01-27. Correct it", record(topx_event("Creatie", "2015-02-29"))),
    ("schema", RECORDS, "Give it xmlns=", edited(GOOD, RECORDS, "v2.3", "v2.2")),
    ("encoding", RECORDS, "without a byte-order mark", recoded("UTF-8", "utf-8-sig")),
    ("encoding", RECORDS, "Save it as UTF-8", recoded("UTF-16", "utf-16")),
    ("encoding", RECORDS, "Save it as UTF-8", recoded("ISO-8859-1", "latin-1")),
    ("duplicate-identifier", RECORDS, "Give each its own", record(identifier="D1")),
    ("duplicate-identifier", "A/S/S.metadata", "Give each its own", GOOD | topx_folder("A/S", "Serie", "2.10.01")),
    ("identifier-length", RECORDS, "Shorten it", record(identifier="é" * 256)),
    ("name-length", RECORDS, "Shorten it", record(title="é" * 256)),
    ("value-length", RECORDS, "Shorten it", record(f"<omschrijving>{'é' * 2001}</omschrijving>")),
    ("checksum-algorithm", FILES, "MD5, SHA-1, SHA-256, SHA-512", GOOD | topx_file(FILE, algorithm="sha384")),
    ("letter-case", FILES, "Make the letter case match", edited(GOOD, FILES, "<naam>brief.txt", "<naam>Brief.TXT")),
    *(("forbidden-character", f"{R}/a{c}b", "Rename it", GOOD | topx_file(f"{R}/a{c}b")) for c in '<>:"\\|?*#&'),
    ("reserved-name", f"{R}/COM7", "Rename it", GOOD | topx_file(f"{R}/COM7")),
]
WARNINGS = [
    ("sidecar-name", f"{R}/brief.metadata", '"brief.txt.metadata"', renamed(GOOD, ".txt.metadata", ".metadata")),
    ("empty-series", "A/S2", "Leave it out", GOOD | topx_folder("A/S2", "Serie", "S2")),
    ("file-name", FILES, "Check that it describes", edited(GOOD, FILES, "<naam>brief.txt", "<naam>nota.txt")),
    (
        "versions",
        f"{D}/b.txt",
        "put both in one Record",
        edited(
            GOOD | topx_file(f"{D}/a.txt") | topx_file(f"{D}/b.txt"), f"{D}/b.txt.metadata", "\n<naam>b", "\n<naam>a"
        ),
    ),
]
CASES = [("error", *case) for case in ERRORS] + [("warning", *case) for case in WARNINGS]


@pytest.mark.parametrize(("severity", "rule", "path", "remedy", "files"), CASES, ids=[case[1] for case in CASES])
def test_a_rule_broken_alone_gives_its_code_path_and_remedy(make_tar, severity, rule, path, remedy, files):
    (problem,) = check(make_tar(files), agreed("topx")).problems

    assert (problem.severity, problem.rule, problem.path) == (severity, f"topx.{rule}", path or "A")
    assert remedy in problem.message


@pytest.mark.parametrize(
    ("rule", "old", "new"),
    [
        ("no-checksum", "<fysiekeIntegriteit>.*</fysiekeIntegriteit>", ""),
        ("unreadable-checksum", "<waarde>.", "<waarde>z"),
        ("unreadable-checksum", "sha256", "crc32"),
    ],
)
def test_a_file_needs_a_checksum_that_can_be_read(make_tar, rule, old, new):
    files = GOOD | {FILES: re.sub(old, new, GOOD[FILES].decode()).encode()}

    assert found(make_tar(files), "topx") == [("error", f"topx.{rule}", FILES)]


@pytest.mark.parametrize(
    "files",
    [
        GOOD,
        record(identifier="é" * 255, title="é" * 255, more=f"<omschrijving>{'é' * 2000}</omschrijving>"),
        record(identifier="S1"),
        GOOD | topx_file(f"{R}/CON.txt") | topx_file(f"{D}/los stuk.txt") | topx_file(f"{R}/eclipse.metadata"),
        GOOD | topx_folder(f"{D}/D2", "Dossier", "D2") | topx_folder(f"{R}/R2", "Record", "R2"),
        dossier(RUNNING.format("<eind><jaar>2999</jaar></eind>") + topx_event("Afsluiting", "2015-01-01")),
        *(GOOD | topx_file(FILE, algorithm=name) for name in ("md5", "sha1", "sha512")),
    ],
)
def test_what_the_specification_allows_passes(make_tar, files):
    assert found(make_tar(files), "topx") == []


@pytest.mark.parametrize(
    ("files", "name", "mode", "expected"),
    [
        (GOOD, TAR_NAME, "w:gz", [("container", "A")]),
        (GOOD, "export.tar", "w", [("container-name", "A")]),
        (GOOD, TAR_NAME.replace("2.10.01", "2.10.02"), "w", [("container-name", "A")]),
        (GOOD, TAR_NAME.replace("0302", "0231"), "w", [("container-name", "A")]),
        (GOOD, TAR_NAME.replace(".tar", "_deel 2.tar"), "w", []),
        ({f"uit/{path}": data for path, data in GOOD.items()}, TAR_NAME, "w", [("container-content", "uit")]),
        (GOOD | {"verbaal.txt": LETTER}, TAR_NAME, "w", [("container-content", ""), ("stray-file", "verbaal.txt")]),
        (GOOD | topx_folder("B", "Archief", "3"), TAR_NAME, "w", [("container-content", ""), ("one-archive", "B")]),
    ],
)
def test_the_container_is_a_plain_tar_of_the_archive_with_the_prescribed_name(make_tar, files, name, mode, expected):
    assert found(make_tar(files, name, mode), "topx") == [("error", f"topx.{rule}", path) for rule, path in expected]


def test_a_folder_can_be_checked_before_it_is_packed(make_folder):
    around = make_folder(GOOD)

    assert found(around, "topx") == found(around / "A", "topx") == [("warning", "topx.not-packed", "")]


def test_the_declared_count_and_bytes_leave_out_the_sidecars(make_tar):
    export = make_tar(GOOD)

    assert found(export, "topx", declared_files=1, declared_bytes=len(LETTER)) == []
    assert found(export, "topx", declared_files=2, declared_bytes=1) == [
        ("error", "package.declared-bytes", ""),
        ("error", "package.declared-files", ""),
    ]


def test_the_limit_on_files_leaves_out_the_sidecars(make_tar, monkeypatch):
    monkeypatch.setattr(rules, "FILE_LIMIT", 2)

    assert found(make_tar(topx_export(1, 2)), "topx") == []
    assert found(make_tar(topx_export(1, 2, 3)), "topx") == [("error", "topx.too-many-files", "A")]


def test_an_agreement_can_name_the_archive(make_tar):
    agreement = 'name = "x"\nformat = "topx"\narchive = "2.10.02"'

    assert found(make_tar(GOOD), agreement) == [("error", "topx.archive-identifier", "A/A.metadata")]


def test_an_export_with_ten_faults_reports_all_ten(make_tar):
    files = (
        without(record(f"<kleur/><taal>xx</taal><integriteit>{'a' * 2001}</integriteit>", "D1"), FILES)
        | topx_dossier(2)
        | topx_file("A/S/D2/R2/leeg.txt", b"")
        | topx_file("A/S/D2/R2/a#b.txt")
        | topx_folder("A/S/D3", "Dossier", "D3", RUNNING.format(""))
        | {"A/S/D2/R2/brief.txt": LETTER.upper()}
    )

    assert sorted(rule for _, rule, _ in found(make_tar(files, "x.tar"), "topx")) == [
        "fixity.mismatch",
        "topx.container-name",
        "topx.duplicate-identifier",
        "topx.empty-file",
        "topx.forbidden-character",
        "topx.missing-sidecar",
        "topx.open-dossier",
        "topx.schema",
        "topx.schema",
        "topx.value-length",
    ]


def test_each_top_dossier_is_an_aip(make_tar):
    package = package_at(make_tar(topx_export(1, 2) | topx_folder(f"{D}/D9", "Dossier", "D9")))

    assert [entity.identifier for entity in package.entities if entity.aip] == ["D1", "D2"]
    assert {entity.level for entity in package.entities} == {"archive", "series", "dossier", "record"}


def test_history_becomes_events_and_the_three_kinds_of_terms_become_rights(make_tar):
    period = "<periode><begin><jaar>2015</jaar></begin><eind><jaar>2040</jaar></eind></periode>"
    files = record(
        topx_event("Digitalisering", "2014-05-06")
        + dated("gebruiksrechten", "<omschrijvingVoorwaarden>Naam vermelden</omschrijvingVoorwaarden>")
        + dated("vertrouwelijkheid", "<classificatieNiveau>Geheim</classificatieNiveau>", period)
        + openness("Beperkt openbaar")
        + openness("Openbaar", "<jaar>2041</jaar>")
    )

    entity = package_at(make_tar(files)).entities[-1]

    assert [(one.kind, one.type, one.occurred, one.agents[0].name) for one in entity.history] == [
        ("Digitalisering", "imaging", "2014-05-06", "Griffier")
    ]
    assert entity.rights == [
        Rights("copyright", ("use",), "conditional", citation="gebruiksrechten", note="Naam vermelden"),
        Rights("policy", (), "disallow", "2015-01-01", "2040-12-31", citation="vertrouwelijkheid", note="Geheim"),
        Rights("statute", (), "disallow", None, "2040-12-31", citation="openbaarheid", note="Beperkt openbaar"),
        Rights("statute", ("disseminate",), "allow", "2041-01-01", citation="openbaarheid", note="Openbaar"),
    ]


@pytest.mark.parametrize("terms", [openness("Niet openbaar"), openness("Openbaar", "<datum>1 mei 2080</datum>")])
def test_a_closed_file_in_an_open_dossier_stays_closed(make_tar, terms):
    package = package_at(make_tar(GOOD | topx_file(FILE, more=terms)))

    (own,) = [entity for entity in package.entities if entity.key == package.members[FILE].entity]
    assert [(one.grant, one.start, one.end) for one in own.rights] == [("disallow", None, None)]


def rip(*records):
    inner = "".join(
        f'<record><recordHeader><identificatie>x</identificatie></recordHeader><metadata schemaURI="topx">'
        f"{one.decode().partition('?>')[2]}</metadata></record>"
        for one in records
    )
    header = "<packageHeader><identificatie>1</identificatie><datum>2026-03-02</datum></packageHeader>"
    return f'<recordInformationPackage xmlns="{RIP_NAMESPACE}">{header}{inner}</recordInformationPackage>'.encode()


def under(parent):
    return f"<relatie><relatieID>{parent}</relatieID><typeRelatie>Hiërarchisch</typeRelatie></relatie>"


RIP = [
    topx_file("brief.txt", more=under("D1"))["brief.txt.metadata"],
    topx_record("Dossier", "D1", under("1")),
    topx_record("Archief", "1"),
]
CHANGED = rip(*RIP).replace(b"</recordHeader>", b"<status>gewijzigd</status></recordHeader>", 1)
CIRCLE = [topx_record("Record", "R1", under("R2")), topx_record("Record", "R2", under("R1"))]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"scans/brief.txt": LETTER}, []),
        ({"brief.txt": LETTER.upper()}, [("fixity.mismatch", "brief.txt")]),
        ({"nota.txt": LETTER}, [("topx.missing-file", "brief.txt"), ("topx.undescribed-file", "nota.txt")]),
        ({"brief.txt": LETTER, "rip.xml": CHANGED}, [("topx.changed-record", "rip.xml")]),
        ({"brief.txt": LETTER, "rip.xml": rip(*RIP, *CIRCLE)}, [("topx.broken", "rip.xml")] * 2),
        ({}, [("topx.no-payload", "rip.xml")]),
    ],
)
def test_a_rip_file_is_read_with_the_files_beside_it(make_folder, files, expected):
    assert [one[1:] for one in found(make_folder({"rip.xml": rip(*RIP)} | files), "topx")] == expected


def test_a_rip_file_without_its_files_claims_no_identifier(make_folder):
    assert [entity.claim for entity in package_at(make_folder({"rip.xml": rip(*RIP)})).entities] == [None] * 3


@pytest.mark.parametrize("odd", [{"rip.xml": rip(*RIP)}, {"x.metadata": b"eclipse"}, {"x.metadata": GOOD[RECORDS]}])
def test_a_folder_that_happens_to_hold_such_a_file_stays_a_plain_folder(make_folder, odd):
    assert package_at(make_folder({f"{n}.txt": LETTER for n in range(4)} | odd)).format == "folder"


def test_verdicts_agree_with_the_corpus(corpus):
    for row in csv.DictReader((corpus / "topx/expected.tsv").read_text().splitlines(), delimiter="\t"):
        errors = {rule for severity, rule, _ in found(corpus / "topx" / row["path"], "topx") if severity == "error"}
        expected = {"topx.schema"} if row["against_ToPX-2.3_2.xsd"] == "invalid" else set()
        assert errors == ({"topx.missing-file"} if "payload-missing" in row["path"] else expected), row["path"]


def test_the_table_of_elements_judges_like_the_official_schema(corpus):
    schema = etree.XMLSchema(file=str(corpus / "topx/xsd/ToPX-2.3_2.xsd"))
    originals = [one for path in sorted(corpus.glob("topx/rip/E*.xml")) for one in etree.parse(path).iter("{*}ToPX")]
    chance, verdicts = random.Random(1), set()
    for _ in range(2000):
        root = mutated(copy.deepcopy(chance.choice(originals)), chance)
        faults = TOPX.read(root).faults
        assert schema.validate(root) == (not faults), (faults, schema.error_log)
        verdicts.add(not faults)
    assert verdicts == {True, False}
