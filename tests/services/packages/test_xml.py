import pytest

from events.errors import Refused
from services.operations.terms import agreements
from services.packages.reading import xml
from services.packages.reading.xsd import XS, agreed_faults


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-8", "utf-16-be"),
        ("UTF-16", "utf-8"),
        ("ISO-8859-1", "utf-8"),
        ("ISO-8859-1", "cp1252"),
        ("ISO-8859-15", "iso8859-15"),
    ],
)
def test_the_bytes_win_where_they_contradict_the_declaration(declared, actual):
    assert xml.parse_bytes(f'<?xml version="1.0" encoding="{declared}"?><a>é €</a>'.encode(actual)).text == "é €"


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"<a>\ncaf\xe9</a>", "line 2 holds the byte 0xE9"),
        (b'<?xml version="1.0" encoding="zlib"?><a/>', "unknown encoding"),
        (b'<!DOCTYPE a [<!ENTITY e "x">]><a b="&e;"/>', "never resolved"),
        (b'<!DOCTYPE a SYSTEM "absent.dtd"><a>&e;</a>', "never resolved"),
        (b"<a>" * 300 + b"</a>" * 300, "more than 256 deep"),
        (b"", "not well-formed"),
    ],
)
def test_xml_that_cannot_be_read_says_why(data, words):
    with pytest.raises(xml.UnreadableXml, match=words):
        xml.parse_bytes(data)


def schema(inner):
    return f'<schema xmlns="{XS}">{inner}</schema>'.encode()


def test_an_agreement_keeps_its_xsd_and_what_that_includes(make_folder):
    folder = make_folder(
        {
            "terms.toml": b'name = "x"\nxsd = "xsd/main.xsd"',
            "xsd/main.xsd": schema('<include schemaLocation="https://schemas.invalid/v1/year.xsd"/>'),
            "xsd/year.xsd": schema('<element name="year" type="gYear"/>'),
        }
    )
    _, agreement = agreements.read(folder / "terms.toml")
    (folder / "xsd/year.xsd").unlink()

    assert agreed_faults(agreement, xml.parse_bytes(b"<year>2016</year>")) == []
    assert "breaks main.xsd on line 1" in agreed_faults(agreement, xml.parse_bytes(b"<year>soon</year>"))[0]
    with pytest.raises(Refused, match="Nothing is fetched"):
        agreements.read(folder / "terms.toml")


def test_an_agreement_without_a_folder_reads_no_file(make_folder):
    other = make_folder({"year.xsd": schema('<element name="year" type="gYear"/>')}) / "year.xsd"
    inline = schema(f'<include schemaLocation="{other}"/>').decode()

    with pytest.raises(Refused, match="not at hand"):
        agreements.parsed(f'name = "x"\nxsd = "{other}"')
    with pytest.raises(Refused, match="not a usable XML schema"):
        agreements.parsed(f"name = 'x'\nxsd = 'a.xsd'\n[xsd_files]\n'a.xsd' = '{inline}'")
