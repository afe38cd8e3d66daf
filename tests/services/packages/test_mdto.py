import copy
import random

import pytest
from lxml import etree

from services.operations.intake.check import check
from services.packages.mdto import rules
from services.packages.mdto.elements import VERSIONS
from tests.support.sidecar_exports import (
    LETTER,
    agreed,
    edited,
    found,
    mdto_delivery,
    mdto_file,
    mdto_folder,
    mutated,
    package_at,
    reference,
    renamed,
    term,
    without,
)

GOOD = mdto_delivery()
R = "S/D1/R1"
FILE, FILES, RECORDS = f"{R}/brief.txt", f"{R}/brief.txt.bestand.MDTO.xml", f"{R}/R1.MDTO.xml"


def record(identifier="R1", parent="D1", **parts):
    return GOOD | mdto_folder(R, "Archiefstuk", identifier, parent, **parts)


ERRORS = [
    ("missing-sidecar", FILE, '"brief.txt.bestand.MDTO.xml" beside it', without(GOOD, FILES)),
    ("missing-sidecar", R, '"R1.MDTO.xml" in it', without(GOOD, RECORDS)),
    ("sidecar-name", f"{R}/x.MDTO.xml", 'Name it "R1.MDTO.xml"', renamed(GOOD, "R1.MDTO", "x.MDTO")),
    ("sidecar-place", f"{R}.MDTO.xml", "Move it inside", renamed(GOOD, "R1/R1.MDTO", "R1.MDTO")),
    ("sidecar-kind", FILES, "with <bestand>", GOOD | {FILES: GOOD[RECORDS]}),
    ("missing-file", FILE, "Add it", {path: data for path, data in GOOD.items() if path != FILE}),
    ("missing-file", RECORDS, "Add that file", record(more=reference("heeftRepresentatie", "B9"))),
    ("stray-file", "los.txt", "or remove it", GOOD | {"los.txt": LETTER}),
    ("broken", RECORDS, "export it again", GOOD | {RECORDS: b"<MDTO"}),
    ("schema", RECORDS, "lacks <naam>. Add it", edited(GOOD, RECORDS, "<naam>Titel R1</naam>", "")),
    ("unreadable-checksum", FILES, "Use SHA-256", edited(GOOD, FILES, "SHA-256", "CRC")),
    ("forbidden-character", f"{R}/de brief.txt", "Rename it", renamed(GOOD, "brief", "de brief")),
    ("duplicate-name", "S/D1/brief.txt", "Give each its own", GOOD | mdto_file("S/D1/brief.txt", "B2", "D1")),
    ("duplicate-identifier", "S/D2/D2.MDTO.xml", "its own", GOOD | mdto_folder("S/D2", "Dossier", "D1", "S1")),
    ("parent", RECORDS, "Correct <isOnderdeelVan>", record(parent="S1")),
    ("parent", RECORDS, "Correct <isOnderdeelVan>", record(parent="")),
    ("representation", FILES, "Correct <isRepresentatieVan>", GOOD | mdto_file(FILE, "B1", "R9")),
]
WARNINGS = [
    ("destination", "S/S.MDTO.xml", "in <isOnderdeelVan>", GOOD | mdto_folder("S", "Serie", "S1", "")),
    ("missing-part", RECORDS, "Add it", record(more=reference("bevatOnderdeel", "R9"))),
    ("version", RECORDS, "in xsi:schemaLocation", edited(GOOD, RECORDS, "MDTO-XML1.0.1.xsd", "x.xsd")),
]
CASES = [("error", *case) for case in ERRORS] + [("warning", *case) for case in WARNINGS]


@pytest.mark.parametrize(("severity", "rule", "path", "remedy", "files"), CASES, ids=[case[1] for case in CASES])
def test_a_rule_broken_alone_gives_its_code_path_and_remedy(make_folder, severity, rule, path, remedy, files):
    (problem,) = check(make_folder(files), agreed("mdto")).problems

    assert (problem.severity, problem.rule, problem.path) == (severity, f"mdto.{rule}", path)
    assert remedy in problem.message


def test_a_sidecars_name_has_a_limit(make_folder, monkeypatch):
    monkeypatch.setattr(rules, "NAME_LIMIT", 20)  # no ordinary file system takes a name past the real one

    assert found(make_folder(GOOD), "mdto") == [("error", "mdto.name-length", FILES)]


@pytest.mark.parametrize(
    "files",
    [
        GOOD | {"pakbon.xml": b"<pakbon/>"},
        renamed(GOOD, ".MDTO.xml", ".mdto.xml"),
        renamed(GOOD, ".txt.bestand.", ".txt."),
        renamed(GOOD, ".txt.bestand.", ".bestand."),
        renamed(GOOD, "R1/", ""),
        GOOD | {RECORDS: GOOD[RECORDS].decode().encode("utf-16")},
    ],
)
def test_each_spelling_and_layout_in_use_gives_the_same_package(make_folder, files):
    package = package_at(make_folder(files))

    (content,) = [member for member in package.members.values() if member.role == "original"]
    assert (package.format, package.problems) == ("mdto", [])
    assert [(one.level, one.identifier, one.aip) for one in package.entities] == [
        ("series", "S1", False),
        ("dossier", "D1", True),
        ("record", "R1", False),
    ]
    assert (content.entity, content.size, len(content.checksums)) == (package.entities[2].key, len(LETTER), 1)


def test_a_changed_file_is_found(make_folder):
    assert found(make_folder(GOOD | {FILE: LETTER.upper()})) == [("error", "fixity.mismatch", FILE)]


def test_events_and_restrictions_are_taken_over(make_folder):
    event = f"<event>{term('eventType', 'Creatie')}<eventTijd>2011-07</eventTijd></event>"
    period = (
        "<beperkingGebruikTermijn><termijnStartdatumLooptijd>2012-02-29</termijnStartdatumLooptijd>"
        "<termijnLooptijd>P75Y</termijnLooptijd></beperkingGebruikTermijn>"
    )

    entity = package_at(make_folder(record(event=event, limit="Persoonsgegevens", period=period))).entities[-1]

    assert [(one.type, one.occurred) for one in entity.history] == [("creation", "2011-07")]
    assert [(one.grant, one.acts, one.start, one.end) for one in entity.rights] == [
        ("disallow", (), None, "2087-03-01")
    ]


def test_the_official_examples_are_valid(corpus):
    verdicts = [found(path, "mdto") for path in corpus.glob("mdto/examples/*.xml")]

    assert [[rule for _, rule, _ in verdict] for verdict in verdicts] == [["mdto.no-payload"]] * 3


@pytest.mark.parametrize("version", VERSIONS)
def test_the_table_of_elements_judges_like_the_official_schema(corpus, version):
    schema = etree.XMLSchema(file=str(corpus / f"mdto/xsd/MDTO-XML{version}.xsd"))
    originals = [etree.parse(path).getroot() for path in sorted(corpus.glob("mdto/examples/*.xml"))]
    chance, verdicts = random.Random(1), set()
    for _ in range(800):
        root = mutated(copy.deepcopy(chance.choice(originals)), chance)
        faults = VERSIONS[version].read(root).faults
        assert schema.validate(root) == (not faults), (faults, schema.error_log)
        verdicts.add(not faults)
    assert verdicts == {True, False}
