import hashlib
import re
from datetime import date

import pytest

from events.vocabulary import Outcome
from services.packages.meemoo import relations
from services.packages.meemoo.fields import ELEMENTS
from services.workflow.rights import rule
from tests.support.packages import assert_only, edited, example, package_of, verdict

FILES = example("meemoo")
SIDECAR, ESSENCE = FILES["foghorn.xml"], FILES["foghorn.wav"]


def without(*names):
    sidecar = SIDECAR
    for name in names:
        sidecar = edited(sidecar, f"<{name}[ >].*?</{name}>", "")
    return sidecar


def adding(markup, sidecar=SIDECAR):
    return edited(sidecar, "</VIAA>", f"{markup}</VIAA>")


def setting(name, value):
    return adding(f"<{name}>{value}</{name}>", re.sub(f"<{name}[ >].*?</{name}>".encode(), b"", SIDECAR, flags=re.S))


def keywords(count):
    return f"<dc_subjects>{''.join(f'<Trefwoord>word {n}</Trefwoord>' for n in range(count))}</dc_subjects>"


BROKEN_SIDECARS = {
    "no CP": (without("CP"), "required", "<CP>. Fill it in"),
    "empty CP_id": (setting("CP_id", " "), "required", "<CP_id>"),
    "no title": (without("dc_title"), "required", "<dc_title>"),
    "no date": (without("dcterms_created", "dcterms_issued"), "required", "Fill one in"),
    "no language": (without("dc_languages"), "required", "<dc_languages>"),
    "no licence": (without("dc_rights_licenses"), "required", "<dc_rights_licenses>"),
    "four keywords": (adding(keywords(4), without("dc_description")), "description", "give 5 keywords"),
    "two titles": (adding("<title>Another</title>"), "repeated", "Keep one"),
    "29 February": (setting("dcterms_created", "2015-02-29"), "date", "Write an EDTF date"),
    "vague inspection": (setting("inspection_date", "2015"), "date", "YYYY-MM-DD"),
    "registration without time": (setting("created_on", "2014-11-27"), "date", "YYYY-MM-DDThh:mm:ss"),
    "hour 25": (setting("digitization_time", "25:00:00"), "date", "hh:mm:ss"),
    "language by name": (edited(SIDECAR, ">nl<", ">Nederlands<"), "language", "ISO 639-1"),
    "unknown licence": (edited(SIDECAR, "VIAA-ONDERWIJS", "VRIJ"), "licence", "one of meemoo's licences"),
    "QC verdict": (setting("QCoutcome", "fine"), "value", "OK or NOT OK"),
    "outcome": (setting("qc_outcome", "perhaps"), "value", "y or n"),
    "core": (setting("core_reel", "Doos"), "value", "Kern or Spoel"),
    "time code": (setting("OTC_start", "1:00"), "value", "hh:mm:ss:ff"),
    "duration": (setting("file_duration", "30 min"), "value", "hh:mm:ss.ff"),
    "speed": (setting("audio_carrier_speed", "7.5 ips"), "value", "cm/s"),
    "tape type": (setting("audio_iec_type", "V"), "value", "I, II, III or IV"),
    "tracks": (setting("audio_tracks", "two"), "value", "whole number"),
    "image size": (setting("ImageSize", "HD"), "value", "1920x1080"),
    "short md5": (setting("md5", "abc"), "unreadable-checksum", "Calculate it again"),
    "own part": (adding("<dc_relations><bevat>tape-0042</bevat></dc_relations>"), "relation", "Correct <dc_relations>"),
    "cut short": (SIDECAR[:500], "broken", "export it again"),
    "empty": (b"", "broken", "export it again"),
}


@pytest.fixture
def problems(make_folder):
    def judge(files, agreement="meemoo"):
        found = verdict(make_folder(files), agreement).problems
        # A sidecar that gives no checksum breaks the agreement too.
        return [one for one in found if one.rule != "agreement.checksum-required"]

    return judge


@pytest.mark.parametrize(("sidecar", "rule", "remedy"), BROKEN_SIDECARS.values(), ids=BROKEN_SIDECARS)
def test_each_rule_on_a_sidecar_is_broken_alone(problems, sidecar, rule, remedy):
    assert_only(problems(FILES | {"foghorn.xml": sidecar}), f"meemoo.{rule}", "foghorn.xml", remedy)


BROKEN_DELIVERIES = {
    "missing-sidecar": (FILES | {"gull.wav": b"gull"}, "gull.wav", 'Put "gull.xml" beside it'),
    "missing-file": ({"foghorn.xml": SIDECAR}, "foghorn.xml", 'Add the file named "foghorn"'),
    "ambiguous-essence": (FILES | {"foghorn.xyz": b"other"}, "foghorn.xml", "Name one in <Bestandsnaam>"),
    "two-sidecars": (FILES | {"foghorn.wav.xml": SIDECAR}, "foghorn.xml", "Keep one"),
    "duplicate-pid": (
        {"a.wav": ESSENCE, "b.wav": ESSENCE} | dict.fromkeys(("a.xml", "b.xml"), adding("<PID>p1</PID>")),
        "b.xml",
        "Correct one",
    ),
    "broken": ({"Thumbs.db": b"x"}, "", "Check the path"),
}


@pytest.mark.parametrize("rule", BROKEN_DELIVERIES)
def test_each_rule_on_a_delivery_is_broken_alone(problems, rule):
    files, path, remedy = BROKEN_DELIVERIES[rule]
    assert_only(problems(files), f"meemoo.{rule}", path, remedy)


def test_an_unknown_genre_is_only_a_warning(problems):
    sidecar = adding("<dc_types><genre>Zeemanslied</genre></dc_types>")
    assert_only(problems(FILES | {"foghorn.xml": sidecar}), "meemoo.term", "foghorn.xml", "Write a genre", "warning")


def test_an_unknown_element_is_kept_with_a_warning(make_folder):
    sidecar = adding("<weather><wind>force 6</wind></weather>")
    package = package_of(make_folder(FILES | {"foghorn.xml": sidecar}), "meemoo")

    assert_only(package.problems, "meemoo.unknown-element", "foghorn.xml", "check its spelling", "warning")
    assert ("weather/wind", "force 6") in [(one.name, one.value) for one in package.entities[0].fields]


@pytest.mark.parametrize(
    ("files", "rule"),
    [({"foghorn.wav": b"other"}, "fixity.mismatch"), ({"foghorn.xml": without("md5")}, "agreement.checksum-required")],
)
def test_the_essence_must_match_an_md5(make_folder, files, rule):
    assert_only(verdict(make_folder(FILES | files), "meemoo").problems, rule, "foghorn.wav", "")


def test_ten_faults_are_all_reported(make_folder):
    sidecar = without("CP", "CP_id", "dc_title", "dc_description", "dc_languages")
    sidecar = adding("<core_reel>x</core_reel><date>20</date><sp_id>again</sp_id>", sidecar)
    files = {"foghorn.xml": sidecar, "foghorn.wav": b"other", "lone.xml": SIDECAR}

    assert len(verdict(make_folder(files), "meemoo").problems) == 10


def test_the_default_agreement_only_warns_of_the_model(make_folder):
    result = verdict(make_folder(FILES | {"foghorn.xml": without("CP")}))

    assert (result.format, result.status, len(result.problems)) == ("meemoo", "valid", 1)


def test_five_keywords_stand_in_for_a_description(problems):
    assert problems(FILES | {"foghorn.xml": adding(keywords(5), without("dc_description"))}) == []


def test_order_letter_case_and_the_models_other_names_do_not_matter(make_folder):
    body = re.findall(rb"\n  (<(\w+)[ >].*?</\2>)", SIDECAR, re.S)
    shouted = re.sub(
        rb"</?\w+", lambda tag: tag[0].upper(), b"<VIAA>" + b"".join(m for m, _ in body[::-1]) + b"</VIAA>"
    )
    shouted = shouted.replace(b"DC_TITLE>", b"title>").replace(b"DC_DESCRIPTION>", b"description>")
    clean = package_of(make_folder(FILES, "clean"), "meemoo")
    other = package_of(make_folder(FILES | {"foghorn.xml": shouted}), "meemoo")

    assert other.problems == []
    assert set(other.entities[0].fields) == set(clean.entities[0].fields)


def test_the_treatment_of_the_carrier_becomes_events_with_their_agents(make_folder):
    devices = "<timebase_corrector_model>TB-5</timebase_corrector_model><encoder_model>Cube</encoder_model>"
    sidecar = adding(f"{devices}<QCoutcome>OK</QCoutcome><QCaudio>NOT OK</QCaudio>")
    package = package_of(make_folder(FILES | {"foghorn.xml": sidecar}), "meemoo")
    events = [*package.entities[0].history, *package.members["foghorn.wav"].history]

    assert [(one.kind, one.occurred, one.outcome) for one in events] == [
        ("inspection", "2015-04-21", Outcome.FAILURE),
        ("repair", "2015-04-22", Outcome.SUCCESS),
        ("cleaning", "2015-04-23", Outcome.SUCCESS),
        ("baking", "2015-04-24", Outcome.SUCCESS),
        ("digitisation", "2015-04-28T10:15:00", Outcome.SUCCESS),
        ("quality control", "2015-04-29", Outcome.SUCCESS),
        ("LTO transfer", "2015-05-04", Outcome.SUCCESS),
        ("manual quality control", "XXXX-XX-XX", Outcome.FAILURE),
    ]
    assert [(one.role, one.name, one.identifier) for one in events[4].agents] == [
        ("implementer", "Reel Rescue", "OR-rescue"),
        ("player", "Spoolmaster S-80", "1207"),
        ("time base corrector", "TB-5", ""),
        ("converter", "Bitwright AD-2", ""),
        ("encoder", "Cube", ""),
    ]
    assert events[5].agents[1].name == "A. Claes"


def test_an_outcome_that_is_not_understood_is_no_success(make_folder):
    package = package_of(make_folder(FILES | {"foghorn.xml": setting("baking_outcome", "half gelukt")}), "meemoo")
    baking = package.entities[0].history[-1]

    assert (baking.outcome, baking.note) == (Outcome.WARNING, 'outcome given as "half gelukt"')


def test_licences_become_rights_in_any_of_their_spellings(make_folder):
    sidecar = edited(SIDECAR, "VIAA-PUBLIEK-METADATA-LTD", "cc_by-nc-content")
    (item,) = package_of(make_folder(FILES | {"foghorn.xml": sidecar}), "meemoo").entities

    assert [(one.citation, one.grant, one.audience, one.holders) for one in item.rights] == [
        ("VIAA-ONDERWIJS", "allow", ("education",), ("Harbour Radio",)),
        ("CC BY-NC-CONTENT", "conditional", (), ("Harbour Radio",)),
    ]


def test_items_nest_by_their_relations(make_folder):
    sidecars = {
        "a.xml": adding("<PID>a</PID><dc_relations><is_deel_van>b</is_deel_van></dc_relations>"),
        "b.xml": adding("<PID>b</PID><dc_relations><is_verwant_aan>elsewhere</is_verwant_aan></dc_relations>"),
        "c.xml": adding("<PID>c</PID><dc_relations><bevat>b</bevat></dc_relations>"),
    }
    package = package_of(make_folder(sidecars | {f"{name}.wav": ESSENCE for name in "abc"}), "meemoo")

    assert package.problems == []
    assert [(one.identifier, one.parent) for one in package.entities] == [("c", None), ("b", "c.xml"), ("a", "b.xml")]


@pytest.mark.parametrize("step", [1, -1], ids=["parts first", "wholes first"])
def test_items_nest_no_deeper_than_the_limit(problems, monkeypatch, step):
    monkeypatch.setattr(relations, "DEPTH_LIMIT", 2)
    relation = "<PID>p{}</PID><dc_relations><is_deel_van>p{}</is_deel_van></dc_relations>"
    files = {f"{n}.xml": adding(relation.format(n, n + step)) for n in range(4)} | {
        f"{n}.wav": ESSENCE for n in range(4)
    }

    assert [one.rule for one in problems(files)] == ["meemoo.relation"]


def test_a_licence_on_the_metadata_opens_only_the_description(make_folder):
    (item,) = package_of(make_folder(FILES), "meemoo").entities

    assert [rule(item.rights, use, (), date.max).verdict for use in ("describe", "view")] == ["granted", "refused"]


NAMING = adding("<dc_identifier_localids><bestandsnaam>tape.wav</bestandsnaam></dc_identifier_localids>")


@pytest.mark.parametrize(
    "files",
    [
        {"tape.wav.xml": SIDECAR},
        {"TAPE.XML": SIDECAR},
        {"metadata.xml": NAMING},
        {"tape.xml": SIDECAR, "tape.srt": b"1", "tape.srt.md5": hashlib.md5(b"1").hexdigest().encode()},
        {"tape.xml": SIDECAR, ".DS_Store": b"x", "._tape.xml": b"x"},
    ],
    ids=lambda files: "+".join(files),
)
def test_a_sidecar_finds_its_essence(make_folder, files):
    package = package_of(make_folder(files | {"tape.wav": ESSENCE}), "meemoo")

    assert (package.problems, len(package.entities), len(package.representations)) == ([], 1, 1)
    assert package.members["tape.wav"].checksums[0].value == hashlib.md5(ESSENCE).hexdigest()


def test_one_sidecar_among_many_files_leaves_a_folder_plain(make_folder):
    assert verdict(make_folder(FILES | {f"letter {n}.txt": b"Dear" for n in range(5)})).format == "folder"


def test_every_element_of_the_partner_schema_is_known(corpus):
    schema = (corpus / "meemoo/xsd/viaa_metadatamodel_van_cp_naar_viaa.xsd").read_text()
    known = {*ELEMENTS, *(item.lower() for element in ELEMENTS.values() for item in element.items), "viaa"}

    assert {name.lower() for name in re.findall(r'<xs:element [^>]*name="([^"]+)"', schema)} - known == set()


def test_sidecars_of_the_corpus_get_their_expected_verdict(corpus, make_folder):
    rows = [line.split("\t") for line in (corpus / "meemoo/sidecar-expected.tsv").read_text().splitlines()[1:]]
    for number, (path, expected, *_) in enumerate(rows):
        folder = make_folder({"a.xml": (corpus / "meemoo" / path).read_bytes(), "a.mov": b"x"}, str(number))
        # The sidecar alone is judged: most have no essence to match.
        errors = [
            one for one in package_of(folder, "meemoo").problems if (one.severity, one.path) == ("error", "a.xml")
        ]
        assert bool(errors) == (expected == "invalid"), path
    assert len(rows) == 11
    assert verdict(corpus / "meemoo/derived-delivery", "meemoo").problems == []
