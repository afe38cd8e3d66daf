import hashlib
import re

import pytest

from events.vocabulary import Outcome
from tests.support.packages import assert_only, edited, example, package_of, verdict

FILES = example("eark")
METS = FILES["METS.xml"]
TEXT = "representations/text/data/minutes 1987.txt"
DC, PREMIS = "metadata/descriptive/dc.xml", "metadata/preservation/premis.xml"
AS_RIGHTS = METS.replace(b"digiprovMD", b"rightsMD")


def lacking(attribute, after="", mets=METS):
    return edited(mets, f'({after}.*?)\\s{attribute}="[^"]*"', r"\1")


def replacing(path, data, files=FILES):
    """Another metadata file, with METS in step."""
    old = files[path]
    mets = files["METS.xml"].replace(
        hashlib.sha256(old).hexdigest().encode(), hashlib.sha256(data).hexdigest().encode()
    )
    return files | {path: data, "METS.xml": edited(mets, f'SIZE="{len(old)}"', f'SIZE="{len(data)}"')}


REFERENCE = ("LOCTYPE", "xlink:type", "xlink:href", "MDTYPE", "MIMETYPE", "SIZE", "CREATED", "CHECKSUM", "CHECKSUMTYPE")
POINTER = '<mptr LOCTYPE="URL" xlink:type="simple" xlink:href="METS.xml"/>'
WITH_POINTER = edited(METS, "<fptr[^>]*>", POINTER)
LACKING = {
    **{number: (name, "<mets", METS) for number, name in ((1, "OBJID"), (2, "TYPE"), (6, "PROFILE"))},
    7: ("CREATEDATE", "<metsHdr", METS),
    9: ("csip:OAISPACKAGETYPE", "<metsHdr", METS),
    18: ("ID", "<dmdSec", lacking("DMDID")),
    **{22 + n: (name, "<dmdSec.*?<mdRef", METS) for n, name in enumerate(REFERENCE)},
    33: ("ID", "<digiprovMD", lacking("ADMID")),
    **{36 + n: (name, "<digiprovMD", METS) for n, name in enumerate(REFERENCE)},
    46: ("ID", "<rightsMD", lacking("ADMID", mets=AS_RIGHTS)),
    **{49 + n: (name, "<rightsMD", AS_RIGHTS) for n, name in enumerate(REFERENCE)},
    59: ("ID", "<fileSec", METS),
    64: ("USE", "<fileGrp", METS),
    65: ("ID", "<fileGrp", edited(METS, "<fptr[^>]*>", "")),
    **{67 + n: (name, "<file(?= )", METS) for n, name in enumerate(("ID", *REFERENCE[4:]))},
    **{77 + n: (name, "<FLocat", METS) for n, name in enumerate(REFERENCE[:3])},
    81: ("TYPE", "<structMap", METS),
    83: ("ID", "<structMap", METS),
    85: ("ID", "<div", METS),
    **{110 + n: (name, "<mptr", WITH_POINTER) for n, name in enumerate(REFERENCE[2::-1])},
}
BROKEN = {f"csip{number}": (lacking(*how), how[0]) for number, how in LACKING.items()} | {
    "csip8": (edited(METS, "<metsHdr", '<metsHdr LASTMODDATE="yesterday"'), "Make it a date and time"),
    "csip10": (re.sub(rb"<agent.*</agent>", b"", METS, flags=re.S).replace(b"earksip", b"earkcsip"), "<agent>"),
    "csip11": (METS.replace(b'"CREATOR"', b'"EDITOR"'), 'ROLE="CREATOR"'),
    "csip12": (lacking("TYPE", "<agent"), 'TYPE="OTHER"'),
    "csip13": (lacking("OTHERTYPE"), 'OTHERTYPE="SOFTWARE"'),
    "csip14": (edited(METS, "Harbour Records", ""), "<name>"),
    "csip15": (edited(METS, "<note.*?</note>", ""), "<note>"),
    "csip16": (lacking("csip:NOTETYPE"), "SOFTWARE VERSION"),
    "csip66": (edited(METS, "</fileSec>", '<fileGrp ID="none" USE="Schemas"/></fileSec>'), "Add one"),
    "csip76": (edited(METS, "<FLocat[^>]*>", ""), "<FLocat>"),
    "csip80": (edited(METS, 'LABEL="CSIP"', 'LABEL="ours"'), 'LABEL="CSIP"'),
    "csip84": (edited(METS, "<div.*</div>", ""), "<div>"),
    "csip88": (edited(METS, '<div ID="metadata"[^>]*>', ""), 'LABEL="Metadata"'),
    "csip117": (edited(METS, "<metsHdr.*</metsHdr>", ""), "<metsHdr>"),
    "sip2": (edited(METS, 'https://earksip[^"]*', "ours"), "make it https://earksip.dilcis.eu"),
    "sip4": (edited(METS, 'TYPE="SIP"', 'TYPE="DIP"'), "Make it SIP"),
    "sip15": (edited(METS, '<agent ROLE="CREATOR" TYPE="ORG.*?</agent>', ""), "who submits"),
    "duplicate-id": (edited(METS, 'ID="map"', 'ID="files"'), "Give each its own"),
    "unreadable-checksum": (edited(METS, "SHA-256", "WHIRLPOOL"), "Use SHA-256"),
    "outside-reference": (edited(METS, DC, "https://example.org/dc.xml"), "Put the file in the package"),
    "broken": (METS[:1500], "export it again"),
}


@pytest.mark.parametrize("rule", BROKEN)
def test_each_requirement_is_broken_alone(make_folder, rule):
    mets, remedy = BROKEN[rule]
    problems = verdict(make_folder(FILES | {"METS.xml": mets}), "eark").problems

    # A file that loses its reference is also unlisted, which is a warning.
    assert_only([one for one in problems if one.severity == "error"], f"eark.{rule}", "METS.xml", remedy)


TWICE = re.search(rb"<file .*</file>", METS, re.S)[0].replace(b'"minutes"', b'"again"')
FIXITY = "<fixity><messageDigestAlgorithm>SHA-256</messageDigestAlgorithm><messageDigest>{}</messageDigest></fixity>"
BROKEN_PACKAGES = {
    "missing-file": ({path: data for path, data in FILES.items() if path != TEXT}, TEXT, "Add it", "error"),
    "csipstr4": ({path.replace("METS", "Mets"): data for path, data in FILES.items()}, "Mets.xml", "Rename", "error"),
    "unreadable-metadata": (replacing(DC, b"<metadata>"), DC, "Correct it", "error"),
    "two-sizes": (
        FILES | {"METS.xml": METS.replace(b"<file ", edited(TWICE, 'SIZE="', 'SIZE="1') + b"<file ")},
        "METS.xml",
        "Correct it",
        "error",
    ),
    "csip19": (FILES | {"METS.xml": lacking("CREATED", "<dmdSec")}, "METS.xml", "Make it a date", "warning"),
    "unlisted-file": (FILES | {"documentation/a.txt": b"a"}, "documentation/a.txt", "List it", "warning"),
    "inexact-name": (FILES | {"METS.xml": edited(METS, "minutes%20", "Minutes%20")}, "METS.xml", "alike", "warning"),
    "unknown-id": (FILES | {"METS.xml": edited(METS, 'FILEID="', 'FILEID="x')}, "METS.xml", "Correct it", "warning"),
    "empty-reference": (
        {path: data for path, data in FILES.items() if path != DC} | {"METS.xml": edited(METS, DC, "")},
        "METS.xml",
        "Name the file",
        "warning",
    ),
    "premis-checksum": (
        replacing(PREMIS, edited(FILES[PREMIS], "<format>", FIXITY.format("0" * 64) + "<format>")),
        TEXT,
        "Correct it",
        "warning",
    ),
}


@pytest.mark.parametrize("rule", BROKEN_PACKAGES)
def test_each_rule_on_the_package_is_broken_alone(make_folder, rule):
    files, *expected = BROKEN_PACKAGES[rule]
    assert_only(verdict(make_folder(files), "eark").problems, f"eark.{rule}", *expected)


def test_a_changed_file_is_refused_under_any_agreement(make_folder):
    result = verdict(make_folder(FILES | {TEXT: FILES[TEXT].upper()}))

    assert_only(result.problems, "fixity.mismatch", TEXT, "Send the file again")


def test_a_reference_never_leaves_the_package(make_folder, tmp_path):
    (tmp_path / "outside.txt").write_bytes(FILES[TEXT])
    mets = edited(METS, 'href="representations[^"]*', 'href="../outside.txt')

    assert verdict(make_folder(FILES | {"METS.xml": mets})).problems[0].rule == "eark.missing-file"


def test_description_representation_and_the_producers_event_are_read(make_folder):
    package = package_of(make_folder({f"wrapped/{path}": data for path, data in FILES.items()}))
    (entity,), (representation,) = package.entities, package.representations
    (event,) = package.members[f"wrapped/{TEXT}"].history

    assert (package.format, package.problems) == ("eark", [])
    assert (entity.title, entity.identifier, representation.label) == (
        "Minutes of the harbour board",
        "HB-1987-03",
        "text",
    )
    assert (event.type, event.occurred, event.outcome) == ("migration", "2004-11-02T09:30:00+01:00", Outcome.SUCCESS)
    assert [agent.label for agent in event.agents] == ["TextSaver 2.1"]


def test_a_part_in_premis_becomes_an_entity_with_its_own_description(make_folder):
    def unit(name, *more):
        return f"<{name}Identifier><{name}IdentifierValue>{more[0]}</{name}IdentifierValue></{name}Identifier>"

    part_of = f"<relationship><relationshipSubType>is part of</relationshipSubType>{unit('relatedObject', 'whole')}"
    objects = (
        f'<object xsi:type="intellectualEntity">{unit("object", "HB-1987-03")}{part_of}</relationship></object>'
        f'<object xsi:type="intellectualEntity">{unit("object", "whole")}</object><event>'
    )
    whole, part = package_of(make_folder(replacing(PREMIS, edited(FILES[PREMIS], "<event>", objects)))).entities

    assert (whole.title, part.title, part.parent) == (
        "Harbour board, séance of 1987",
        "Minutes of the harbour board",
        whole.key,
    )


def test_mets_of_another_kind_leaves_a_folder_plain(make_folder):
    assert (
        verdict(make_folder({"mets.xml": b'<mets xmlns="http://www.loc.gov/METS/"/>', "1.tif": b"x"})).format
        == "folder"
    )


def rows(path):
    return [line.split("\t") for line in path.read_text().splitlines()[1:]]


def test_the_corpus_packages_get_their_label_for_their_requirement(corpus):
    labelled = [row for row in rows(corpus / "eark/expected.tsv") if row[0].startswith(("valid", "invalid"))]
    by_fixity = {"file_wrong_SIZE": "fixity.size", "file_wrong_CHECKSUM_value": "fixity.mismatch"}
    for path, label, requirement, *_ in labelled:
        errors = {one.rule for one in verdict(corpus / "eark" / path, "eark").problems if one.severity == "error"}
        broken = by_fixity.get(path.rpartition("/")[2], f"eark.{requirement.lower()}")
        assert errors == ({broken} if label == "invalid" else set()), path
    assert len(labelled) == 28
    assert verdict(corpus / "eark/as-published/CSIP1/minimal_IP_with_1_representation").status == "rejected"
    assert verdict(corpus / "eark/commons-ip/Simple-EARK-SIP.zip").status == "valid"


@pytest.mark.parametrize("agreement", ["default", "meemoo"])
def test_meemoos_sips_get_their_expected_verdict(corpus, agreement):
    sips = rows(corpus / "meemoo/sip-expected.tsv")
    for path, _, bag, faults, *_ in sips:
        result = verdict(corpus / "meemoo" / path, agreement)
        of_bag = [one for one in result.problems if one.rule.startswith("bagit.") or "manifest-md5" in one.message]
        assert (result.format, result.status) == ("meemoo-sip", "rejected" if int(faults) else "valid"), path
        assert bool(of_bag) == bag.startswith("invalid"), path
    assert len(sips) == 9


def test_a_meemoo_sip_gives_its_licences_roles_and_events(corpus):
    package = package_of(corpus / "meemoo/sip/2.1/film_standard_mkv")
    events = {one.kind: one for part in (*package.entities, *package.representations) for one in part.history}

    assert sorted(one.role for one in package.representations) == ["access", "original", "original", "original"]
    assert len(package.entities[0].rights) == 7
    assert len(events) == 7 and events["digitization"].type == "creation"
    assert "I61842L6" in events["transfer"].note


@pytest.mark.parametrize("folder", ["formats", "schemas", "schemas/examples", "meemoo/lists", "eark/valid"])
def test_ordinary_content_stays_a_plain_folder(corpus, folder):
    assert package_of(corpus / folder).format == "folder"
