import io
import struct

import pikepdf
import pytest

from tests.support.specimens import DOCX, ODT, SIARD, cases, compound, flipped, patched, pdf, without, word, zipped


def edited(data, change, **options):
    buffer = io.BytesIO()
    with pikepdf.open(io.BytesIO(data)) as document:
        change(document)
        document.save(buffer, fix_metadata_version=False, **options)
    return buffer.getvalue()


def with_script(document):
    document.Root.OpenAction = pikepdf.Dictionary(S=pikepdf.Name.JavaScript, JS="app.alert(1)")


def with_a_loose_font(document, mode=b"0"):
    font = pikepdf.Dictionary(Type=pikepdf.Name.Font, Subtype=pikepdf.Name.Type1, BaseFont=pikepdf.Name.Helvetica)
    document.pages[0].Resources = pikepdf.Dictionary(Font=pikepdf.Dictionary(F=document.make_indirect(font)))
    document.pages[0].Contents = document.make_stream(b"BT /F 9 Tf %b Tr (Ada) Tj ET" % mode)


def claiming_level_a(document):
    document.Root.Metadata.write(document.Root.Metadata.read_bytes().replace(b">B<", b">A<").replace(b'"B"', b'"A"'))


@pytest.fixture(autouse=True)
def programs(tmp_path, monkeypatch):
    """The only folder on the PATH, so that the results are the same with and without veraPDF on the machine."""
    monkeypatch.setenv("PATH", str(tmp_path))
    return tmp_path


@cases(
    {
        "linearised": (lambda: pdf(linearize=True), set()),
        "object streams": (lambda: pdf(object_stream_mode=pikepdf.ObjectStreamMode.generate), set()),
        "filled out with zeros": (lambda: pdf() + bytes(500), set()),
        "an owner password": (lambda: pdf(encryption=pikepdf.Encryption(owner="x")), {"warning encrypted"}),
        "a user password": (lambda: pdf(encryption=pikepdf.Encryption(owner="x", user="y")), {"warning encrypted"}),
        "no pages": (lambda: pdf(0), {"structure"}),
        "a lost page and no count": (
            lambda: pdf().replace(b"/Count", b"/Xount").replace(b"5 0 R", b"9 0 R"),
            {"structure"},
        ),
        "bytes lost": (lambda: without(pdf(), 60, 5), {"structure"}),
        "a damaged stream": (lambda: patched(pdf(), b"stream\n", b"\xff" * 8, 9), {"structure"}),
        "broken page content": (lambda: pdf(content=b"BT (never closed"), {"structure"}),
        "an update that was cut off": (lambda: pdf() + b"9 0 obj\n<< /Type", {"truncated"}),
        "pdf/a-1b": (lambda: pdf(archival="1b"), set()),
        "pdf/a-3b": (lambda: pdf(archival="3b"), set()),
        "pdf/a with a script": (lambda: edited(pdf(archival="2b"), with_script), {"pdfa"}),
        "pdf/a without its font": (lambda: edited(pdf(archival="2b"), with_a_loose_font), {"pdfa"}),
        "pdf/a with invisible text": (lambda: edited(pdf(archival="2b"), lambda d: with_a_loose_font(d, b"3")), set()),
        "pdf/a-1 with an attachment": (
            lambda: edited(pdf(archival="1b"), lambda d: d.attachments.update(a=b"x")),
            {"pdfa"},
        ),
        "pdf/a without an identifier": (lambda: pdf(archival="1b").replace(b"/ID ", b"/IQ "), {"pdfa"}),
        "pdf/a with a loose object header": (lambda: pdf(archival="1b").replace(b"1 0 obj\n", b"1 0 obj "), {"pdfa"}),
        "pdf/a with a loose stream end": (lambda: pdf(archival="1b").replace(b"\nendstream", b" endstream"), {"pdfa"}),
        "a version that does not exist": (lambda: patched(pdf(), 5, b"1.9"), {"field"}),
        "pdf/a level a without tags": (lambda: edited(pdf(archival="2b"), claiming_level_a), {"pdfa"}),
        "pdf/a with bytes behind it": (lambda: pdf(archival="2b") + b"\n\n\n", {"pdfa"}),
    }
)
def test_pdf(faults, make, expected):
    assert faults("pdf", make()) == expected


def test_a_file_that_needs_a_password_is_not_called_valid(validated):
    detail = validated("pdf", pdf(encryption=pikepdf.Encryption(owner="x", user="y"))).detail

    assert (detail.encrypted, detail.valid, detail.depth) == (True, None, "structure")


def test_the_absence_of_verapdf_is_recorded(validated):
    assert "the whole of PDF/A: veraPDF is not installed" in validated("pdf", pdf(archival="2b")).detail.omitted


@pytest.mark.parametrize(
    ("printed", "valid", "tool"),
    [
        (
            "<report><releaseDetails id='core' version='1.28'/><validationReport isCompliant='false'>"
            "<rule status='failed' clause='6.2'><description>No</description></rule></validationReport></report>",
            False,
            "veraPDF 1.28",
        ),
        ("Error: no Java", True, "pikepdf"),
    ],
)
def test_verapdf_has_the_last_word_if_it_gives_a_report(validated, programs, printed, valid, tool):
    (programs / "verapdf").write_text(f'#!/bin/sh\necho "{printed}"\n')
    (programs / "verapdf").chmod(0o755)

    detail, _, agents = validated("pdf", pdf(archival="2b"))

    assert detail.valid is valid
    assert agents[-1].label.startswith(tool)


def changed(members, name, old, new):
    assert old in members[name]
    return zipped(members, {name: members[name].replace(old, new)})


MANIFEST = "META-INF/manifest.xml"


@cases(
    {
        "an unlisted member": (lambda: zipped(ODT, {"notes.txt": "x"}), {"warning package"}),
        "encrypted": (
            lambda: changed(ODT, MANIFEST, "</m:file-entry>", "<m:encryption-data/></m:file-entry>"),
            {"warning encrypted"},
        ),
        "a listed member missing": (lambda: zipped(ODT, {"meta.xml": None}), {"package"}),
        "no manifest": (lambda: zipped(ODT, {MANIFEST: None}), {"package"}),
        "mimetype last": (lambda: zipped(dict(reversed(ODT.items()))), {"package"}),
        "two media types": (lambda: changed(ODT, MANIFEST, ".text", ".spreadsheet"), {"package"}),
        "broken content": (lambda: changed(ODT, "content.xml", "/>", ">"), {"syntax"}),
        "other content": (lambda: zipped(ODT, {"content.xml": "<html/>"}), {"content"}),
        "one wrong bit": (lambda: flipped(zipped(ODT), b"meta.xml", 30), {"checksum"}),
        "a bomb": (lambda: patched(zipped(ODT), b"PK\1\2", struct.pack("<I", 1 << 31), 24), {"warning limit"}),
    }
)
def test_opendocument(faults, make, expected):
    assert faults("odt", make()) == expected


@cases(
    {
        "encrypted": (lambda: compound({"EncryptionInfo": b"", "EncryptedPackage": b""}), {"warning encrypted"}),
        "a picture missing": (lambda: zipped(DOCX, {"word/media/my seal.png": None}), {"package"}),
        "no content types": (lambda: zipped(DOCX, {"[Content_Types].xml": None}), {"package"}),
        "a part without a type": (lambda: zipped(DOCX, {"word/stray.bin": "x"}), {"package"}),
        "no main document": (lambda: zipped(DOCX, {"_rels/.rels": None}), {"package"}),
        "an empty main document": (lambda: zipped(DOCX, {"word/document.xml": ""}), {"syntax"}),
        "another main document": (lambda: zipped(DOCX, {"word/document.xml": "<html/>"}), {"content"}),
        "any zip": (lambda: zipped({"a.txt": "x"}), {"package"}),
    }
)
def test_office_open_xml(faults, make, expected):
    assert faults("docx", make()) == expected


def record(kind, content=b""):
    return struct.pack("<HH", kind, len(content)) + content


def workbook(extra=b"", sheet=None):
    begin, end = record(0x809, b"\0\6\5\0" + bytes(12)), record(0xA)
    place = struct.pack("<I", sheet or len(begin + extra + end) + 8)
    return compound({"Workbook": begin + extra + record(0x85, place) + end + begin + end})


def slides(token=0xE391C05F, inner=8):
    records = struct.pack("<HHIHHI8x", 0xF, 1000, 16, 0, 1001, inner) + struct.pack("<HHI", 0, 0xFF5, 0)
    return compound({"PowerPoint Document": records, "Current User": struct.pack("<12xII", token, 24)})


@cases(
    {
        "word with a password": (lambda: word(flags=0x0300), {"warning encrypted"}),
        "word without its table": (lambda: word(table="0Table"), {"content"}),
        "word with text outside the stream": (lambda: word(characters=9000), {"content"}),
        "a broken sector chain": (lambda: patched(word(), 512 + 4 * 4, b"\xf0\0\0\0"), {"structure"}),
        "excel": (workbook, set()),
        "excel with a password": (lambda: workbook(record(0x2F, bytes(6))), {"warning encrypted"}),
        "excel without a sheet": (lambda: workbook(sheet=3000), {"content"}),
        "excel with blanked records": (lambda: workbook(bytes(40)), {"content"}),
        "powerpoint": (slides, set()),
        "powerpoint with a password": (lambda: slides(token=0xF3D1C4DF), {"warning encrypted"}),
        "powerpoint with an overrun": (lambda: slides(inner=90), {"content"}),
        "outlook without its attachment": (
            lambda: compound({"__properties_version1.0": struct.pack("<20xI", 1)}),
            {"content"},
        ),
    }
)
def test_compound_files(faults, make, expected):
    assert faults("doc", make()) == expected


TABLE, METADATA = "content/s/t/t.xml", "header/metadata.xml"


@cases(
    {
        "a row missing": (lambda: changed(SIARD, TABLE, "<row><c1>2</c1></row>", ""), {"content"}),
        "null where it may not be": (lambda: changed(SIARD, TABLE, "<c1>1</c1>", ""), {"content"}),
        "text for a number": (lambda: changed(SIARD, TABLE, ">2<", ">two<"), {"schema"}),
        "a type that disagrees": (lambda: changed(SIARD, METADATA, "VARCHAR(20)", "DATE"), {"schema"}),
        "invalid metadata": (lambda: changed(SIARD, METADATA, ' version="2.1"', ""), {"schema"}),
        "a table missing": (lambda: zipped(SIARD, {TABLE: None}), {"package"}),
        "a stray member": (lambda: zipped(SIARD, {"readme.txt": "x"}), {"package"}),
    }
)
def test_siard(faults, make, expected):
    assert faults("siard", make()) == expected


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\r\n<a>café</a>'.encode(encoding)


def laughs():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(10))
    return f'<!DOCTYPE a [<!ENTITY e0 "ha">{entities}]><a>&e10;</a>'.encode()


@cases(
    {
        "utf-16": (lambda: declared("utf-16"), set()),
        "windows-1252": (lambda: declared("windows-1252"), set()),
        "a byte-order mark and no declaration": (lambda: "<a>café</a>".encode("utf-8-sig"), set()),
        "a comment before the root": (lambda: b"<!-- x --><?y?><a/><!-- z -->", set()),
        "an entity of a dtd that is not at hand": (lambda: b'<!DOCTYPE a SYSTEM "a.dtd"><a>&nbsp;</a>', set()),
        "a very long text": (lambda: b"<a>" + b"x" * 11_000_000 + b"</a>", set()),
        "not the encoding it has": (lambda: "<a>café</a>".encode("latin-1"), {"syntax"}),
        "true to its own dtd": (
            lambda: b'<!DOCTYPE a [<!ELEMENT a (b)><!ELEMENT b EMPTY><!ENTITY e "<b/>">]><a>&e;</a>',
            set(),
        ),
        "against its own dtd": (lambda: b"<!DOCTYPE a [<!ELEMENT a EMPTY>]><a><b/></a>", {"schema"}),
        "crossed tags": (lambda: b"<a><b></a></b>", {"syntax"}),
        "two roots": (lambda: b"<a/><a/>", {"syntax"}),
        "an undeclared prefix": (lambda: b"<x:a/>", {"syntax"}),
        "an undeclared entity": (lambda: b"<a>&nbsp;</a>", {"syntax"}),
        "an entity bomb": (laughs, {"warning limit"}),
        "very deep": (lambda: b"<a>" * 5000 + b"</a>" * 5000, {"warning limit"}),
    }
)
def test_xml(faults, make, expected):
    assert faults("xml", make()) == expected


def test_a_file_that_an_entity_names_is_not_read(faults, tmp_path):
    (tmp_path / "other").write_text("<would break the document")

    assert faults("xml", f'<!DOCTYPE a [<!ENTITY e SYSTEM "{tmp_path}/other">]><a>&e;</a>'.encode()) == set()
