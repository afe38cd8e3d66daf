import base64
import hashlib
import random
import re
import tracemalloc
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from services.packages.edavid.scanning import Base64
from services.packages.examination import examine
from services.packages.reading import xml
from services.packages.source import open_source
from tests.support.packages import assert_only, built_in, edited, example, package_of, verdict

((NAME, CONTAINER),) = example("edavid").items()
MESSAGE = "foghorn-message/message.eml"


def sealed(container, encoding="utf-8", mark=b""):
    """The container in an encoding, with the checksum of its record put right."""
    text = container.decode()
    record = re.search("<aip:record>.*</aip:record\\s*>", text, re.S)[0].encode(encoding)
    return mark + re.sub('(?<="SHA-256">)\\w+', hashlib.sha256(record).hexdigest(), text).encode(encoding)


def changed(pattern, replacement):
    return sealed(edited(CONTAINER, pattern, replacement))


def described(units):
    return changed("<isad:description>.*</isad:description>", f"<rkms:metadata>{units}</rkms:metadata>")


def unpacked(path):
    with open_source(path) as source:
        package = examine(source.tree(), built_in("edavid"))
        assert package.problems == []
        return {one.path: b"".join(one.chunks()) for one in package.embedded}


UNIT = "<rkms:unit {}><rkms:title>T</rkms:title>{}</rkms:unit>"
BROKEN = {
    "no identifier": (changed("<aip:identifier>.*?</aip:identifier>", ""), "no-identifier", "Give it one"),
    "no checksum": (edited(CONTAINER, '<aip:checksum algorithm="SHA.*</aip:checksum>', ""), "no-checksum", "Add"),
    "unknown algorithm": (edited(CONTAINER, "SHA-256", "CRC"), "unreadable-checksum", "Use SHA-256"),
    "no description": (changed("<isad:description>.*</isad:description>", ""), "no-description", "Add ISAD(G)"),
    "no dates": (changed("<isad:dates.*</isad:dates>", ""), "isad-essential", "without dates"),
    "no file": (changed("<aip:original>.*</aip:migrated>", ""), "no-representation", "Add an original"),
    "no bitstream": (changed("<aip:bitstream>.*?</aip:bitstream>", ""), "missing-file", "Add its <aip:bitstream>"),
    "name steps up": (changed('"message.xml"', '"../message.xml"'), "file-name", "stays inside"),
    "unknown unit": (changed("<aip:original>", '<aip:original unit="u">'), "reference", "Correct that"),
    "parent comes later": (described(UNIT.format('id="a" parent="b"', "")), "reference", "move it"),
    "stray element": (changed("<aip:original>", "<aip:original><aip:note/>"), "schema", "Correct it"),
    "other root": (b"<letter/>", "not-a-container", "Pack it in a container"),
    "not Base64": (changed("<aip:bitstream>\n", "<aip:bitstream>****"), "broken", "Pack it again"),
    "Base64 cut": (changed("<aip:bitstream>\n.", "<aip:bitstream>"), "broken", "Pack it again"),
    "element in Base64": (changed("<aip:bitstream>", "<aip:bitstream><b/>"), "broken", "holds the element <b>"),
    "two documents": (changed("</aip:xml>", "<more/></aip:xml>"), "broken", "Pack it again"),
    "no record": (edited(CONTAINER, "<aip:record>.*</aip:record>", ""), "broken", "Make the container again"),
    "cut short": (CONTAINER[:1200], "broken", "Make the container again"),
    "entity": (changed("<aip:AIP", '<!DOCTYPE a [<!ENTITY e "x">]><aip:AIP'), "broken", "Write out the text"),
    "too deep": (changed("<email:body>", "<a>" * 300 + "</a>" * 300 + "<email:body>"), "broken", "Flatten it"),
}


@pytest.mark.parametrize(("container", "rule", "remedy"), BROKEN.values(), ids=BROKEN)
def test_each_rule_is_broken_alone(make_folder, container, rule, remedy):
    assert_only(verdict(make_folder({NAME: container}), "edavid").problems, f"edavid.{rule}", NAME, remedy)


def test_a_container_counts_as_one_content_file(make_folder):
    result = verdict(make_folder({NAME: CONTAINER}))

    assert (result.content_files, result.content_bytes) == (1, len(CONTAINER))


def test_two_containers_cannot_share_an_identifier(make_folder):
    problems = verdict(make_folder({"a.xml": CONTAINER, "b.xml": CONTAINER}), "edavid").problems

    assert_only(problems, "edavid.duplicate-identifier", "b.xml", "Give each its own")


def test_a_migration_that_is_not_told_gives_a_warning(make_folder):
    problems = verdict(make_folder({NAME: changed("<aip:migration>.*</aip:migration>", "")}), "edavid").problems

    assert_only(problems, "edavid.no-migration", NAME, "Add <aip:migration>", "warning")


def test_rights_that_cannot_be_read_refuse_under_any_agreement(make_folder):
    result = verdict(make_folder({NAME: described(UNIT.format("", '<rkms:rights end="soon"/>'))}))

    assert (result.status, result.problems[0].rule) == ("rejected", "edavid.broken")


@pytest.mark.parametrize(
    ("old", "new"), [("Harbour board", "Harbour Board"), ("\n", "\r\n"), ("d>\n  <aip:c", "d >\n  <aip:c")]
)
def test_any_change_to_the_bytes_of_the_record_is_found(make_folder, old, new):
    container = CONTAINER.replace(old.encode(), new.encode())

    assert_only(verdict(make_folder({NAME: container})).problems, "fixity.mismatch", NAME, "as it was made")


def test_a_change_outside_the_record_leaves_the_checksum_right(make_folder):
    container = edited(CONTAINER, "</aip:record>", "</aip:record><!-- </aip:record> -->")

    assert verdict(make_folder({NAME: container}), "edavid").problems == []


def test_a_file_is_held_against_its_own_checksum(make_folder):
    container = changed('"MD5">\\w+', '"MD5">' + "0" * 32)

    assert_only(verdict(make_folder({NAME: container})).problems, "fixity.mismatch", MESSAGE, "Send the file again")


def test_the_record_its_representations_and_its_migration_are_read(make_folder):
    folder = make_folder({NAME: CONTAINER})
    package, files = package_of(folder), unpacked(folder)
    (record,), (_, migrated) = package.entities, package.representations

    assert (package.format, record.identifier, record.title) == (
        "edavid",
        "HB-2005-117",
        "Zoë's message about the foghorn",
    )
    assert [one.member.role for one in package.embedded] == ["original", "original", "preservation"]
    assert [(one.type, one.occurred, one.agents[0].label) for one in migrated.history] == [
        ("migration", "2005-09-01", "Mail Packer 1.0")
    ]
    assert files[MESSAGE].endswith(b"It works again.\r\n")
    assert etree.fromstring(files["foghorn-message/message.xml"]).tag == "{https://example.org/email}document"


@pytest.mark.parametrize(
    "container",
    [
        sealed(CONTAINER, "utf-16-le", b"\xff\xfe"),
        sealed(CONTAINER, "utf-16-be", b"\xfe\xff"),
        sealed(CONTAINER, mark=b"\xef\xbb\xbf"),
        sealed(CONTAINER.replace(b"UTF-8", b"ISO-8859-1"), "latin-1"),
        changed("<aip:bitstream>\n(.*?)\n", r"<aip:bitstream><![CDATA[\1]]><!-- note -->&#13;"),
    ],
    ids=["UTF-16LE", "UTF-16BE", "byte-order mark", "Latin-1", "CDATA"],
)
def test_a_container_in_another_form_holds_the_same_files(make_folder, container):
    folder = make_folder({NAME: container})

    assert unpacked(folder) == unpacked(make_folder({NAME: CONTAINER}, "clean"))
    assert package_of(folder).entities[0].title.startswith("Zoë")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_container_is_read_from_a_zip(tmp_path, method):
    with zipfile.ZipFile(tmp_path / "one.zip", "w", method) as packed:
        packed.writestr(NAME, CONTAINER)

    assert len(unpacked(tmp_path / "one.zip")) == 3


def test_a_container_among_other_files_is_just_a_file(make_folder):
    folder = make_folder({NAME: CONTAINER, "letter.txt": b"Dear"})

    assert verdict(folder).format == "folder"
    assert_only(verdict(folder, "edavid").problems, "edavid.not-a-container", "letter.txt", "Pack it in one")


@pytest.mark.parametrize(("limit", "value"), [("NODE_LIMIT", 20), ("SIZE_LIMIT", 1000)])
def test_what_is_around_the_files_is_limited(make_folder, monkeypatch, limit, value):
    monkeypatch.setattr(xml, limit, value)

    assert_only(verdict(make_folder({NAME: CONTAINER}), "edavid").problems, "edavid.broken", NAME, "Split")


def test_base64_is_never_held_whole(make_folder):
    content = random.Random(1).randbytes(24 * 2**20)
    checksum = f'<aip:checksum algorithm="MD5">{hashlib.md5(content).hexdigest()}</aip:checksum>'
    file = f"{checksum}</aip:representationMetadata><aip:bitstream>{base64.b64encode(content).decode()}</aip:bitstream>"
    start, end = CONTAINER.index(b"<aip:size>"), CONTAINER.index(b"</aip:file>")
    folder = make_folder({NAME: sealed(CONTAINER[:start] + file.encode() + CONTAINER[end:])})
    agreement = "edavid"
    verdict(make_folder({NAME: CONTAINER}, "warm-up"), agreement)

    tracemalloc.start()
    problems = verdict(folder, agreement).problems
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    assert problems == []
    assert peak < len(content) / 4


@given(st.binary(max_size=200), st.integers(1, 9))
def test_base64_decodes_however_it_is_cut(content, step):
    text, decoder = base64.encodebytes(content).decode(), Base64()

    assert b"".join(decoder.decode(text[at : at + step]) for at in range(0, len(text), step)) == content
    decoder.finish()
