import base64
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from services.media.convert.migrate import migrate, prove
from services.media.convert.records import eml
from services.media.convert.records.sqlite import SQLite
from services.media.convert.targets import TARGETS
from tests.support.records import CALENDAR, calendar, database, letter


def as_xml(source, folder=None):
    outcome = (folder or source.parent) / "outcome.xml"
    migration = migrate(source, outcome, "xml")
    assert (migration.status, migration.reason) == ("proved", "")
    document = etree.parse(outcome).getroot()
    assert document.tag == "document"
    return document


def test_mail_keeps_its_people_bodies_and_attachments(tmp_path):
    message = as_xml(letter(tmp_path)).find("message")

    assert message.findtext("subject") == "Café </subject> & meer"
    assert message.findtext("date") == "2005-05-30T10:00:00+02:00"
    assert message.xpath("person/@address") == ["zoe@example.org", "a@example.org", "b@example.org"]
    assert message.findtext("person") == "Peeters, Zoë"
    assert message.xpath("body/text()") == ["Geachte heer,\nÉén ding.\n", "<p>Geachte heer</p>\n"]
    assert base64.b64decode(message.findtext("attachment[@name='reçu.pdf']/content")) == bytes(range(256))
    assert message.findtext("attachment/message/subject") == "Eerder"


def test_mail_with_raw_and_broken_headers_is_read(tmp_path):
    headers = b"From: Zo\xeb <z@example.org>\nSubject: =?x-none?q?caf=E9?= =?utf-8?b?!?=\nDate: gisteren\n"
    (tmp_path / "a.eml").write_bytes(headers + b"Content-Type: text/plain; charset=unknown-8bit\n\nna\xefef\x0c")

    message = as_xml(tmp_path / "a.eml").find("message")

    assert (message.findtext("person"), message.findtext("subject")[:4]) == ("Zoë", "café")
    assert base64.b64decode(message.findtext("body[@encoding='base64-text']")).decode() == "naïef\x0c"


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\r\n"), ("utf-8-sig", "\n"), ("cp1252", "\r"), ("utf-16", "\n")]
)
def test_a_calendar_reads_the_same_in_any_encoding(tmp_path, encoding, newline):
    (tmp_path / "a.ics").write_bytes(CALENDAR.replace("\n", newline).encode(encoding))

    event = as_xml(tmp_path / "a.ics").find("component/component[@name='VEVENT']")

    assert event.findtext("property[@name='SUMMARY']/value") == "Café, daarna <raad>\nin C:\\nieuw"
    assert event.xpath("property[@name='ATTENDEE']/*/text()") == ["Peeters; An", "CHAIR", "mailto:an@example.org"]
    assert event.findtext("property[@name='CATEGORIES']/value") == "een\\,twee,drie"
    assert event.xpath("component/@name") == ["VALARM"]


def test_a_database_keeps_types_keys_and_definitions_and_is_only_read(tmp_path):
    source = database(tmp_path)
    with closing(sqlite3.connect(source)) as connection:
        connection.executescript(
            "PRAGMA journal_mode = WAL; CREATE TABLE a (id INTEGER PRIMARY KEY) WITHOUT ROWID;"
            "CREATE TABLE b (a REFERENCES a(id), twice AS (a * 2)); INSERT INTO b VALUES (4);"
            "CREATE VIEW endless AS WITH n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n) SELECT * FROM n;"
            "CREATE VIRTUAL TABLE words USING fts5(text); INSERT INTO words VALUES ('haven')"
        )
    before = source.read_bytes()

    document = as_xml(source)

    assert document.xpath("//table[1]/row/field[2]/@type") == ["text", "text", "null"]
    assert document.xpath("//table[@name='b']/column/@references | //table[@name='b']//field/text()") == [
        "a.id",
        "4",
        "8",
    ]
    assert document.xpath("//definition[@type='view']/@name") == ["endless"]
    assert "haven" in document.xpath("//field/text()")
    assert (source.read_bytes(), len(list(tmp_path.iterdir()))) == (before, 2)


VALUES = st.none() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | st.text() | st.binary()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.tuples(VALUES, VALUES), max_size=8))
def test_any_value_in_a_database_survives(tmp_path_factory, rows):
    assert len(as_xml(database(tmp_path_factory.mktemp("rows"), rows)).xpath("//row")) == len(rows)


@pytest.mark.parametrize(
    ("make", "dropped"),
    [
        (database, "//row[2]"),
        (database, "//table"),
        (letter, "//attachment[1]"),
        (letter, "//header[2]"),
        (calendar, "//component[@name='VALARM']"),
        (calendar, "//parameter[@name='TZID']"),
    ],
)
def test_a_converter_that_drops_something_is_caught(tmp_path, make, dropped):
    def careless(source, destination):
        TARGETS["xml"].convert(source, destination)
        tree = etree.parse(destination)
        element = tree.xpath(dropped)[0]
        element.getparent().remove(element)
        tree.write(destination)
        return []

    assert prove(TARGETS["xml"]._replace(convert=careless), make(tmp_path), tmp_path / "a.xml").status == "different"


def test_a_reader_that_overlooks_a_row_or_a_part_is_caught(tmp_path, monkeypatch):
    rows, add = SQLite.rows, eml._add
    monkeypatch.setattr(SQLite, "rows", lambda self, table: list(rows(self, table))[1:])
    monkeypatch.setattr(eml, "_add", lambda message, part, depth: part.get_filename() or add(message, part, depth))

    assert "rows was 3 and became 2" in migrate(database(tmp_path), tmp_path / "a.xml", "xml").reason
    assert "MIME parts was 4 and became 3" in migrate(letter(tmp_path), tmp_path / "a.xml", "xml").reason


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (CALENDAR[:-30].rpartition("\n")[0].encode(), "cut short"),
        (b"SQLite format 3\0" + bytes(200), "not a database"),
        (b"Just a note.\n", "no e-mail, calendar or database"),
        (b"From a@example.org Mon May 30 10:00:00 2005\nSubject: x\n\nText\n\n" * 2, "is a mailbox"),
    ],
)
def test_what_cannot_be_read_fails_with_the_reason(tmp_path, content, reason):
    (tmp_path / "a").write_bytes(content)

    migration = migrate(tmp_path / "a", tmp_path / "a.xml", "xml")

    assert (migration.status, reason in migration.reason, (tmp_path / "a.xml").exists()) == ("failed", True, False)


@pytest.mark.parametrize(
    ("name", "query", "expected"),
    [
        ("mail/attachments.msg", "//attachment/content/@size", ["401", "1677"]),
        ("mail/simple_sent.msg", "count(//person[@role='to']) > 0 and count(//body) > 0", True),
        ("mail/attachment_pdf.eml", "starts-with(//attachment/content, 'JVBERi')", True),
        ("mail/example.ics", "count(//component[@name='VEVENT'])", 3),
        ("database/acc97.mdb", "string(//table[@name='Table1']/row/field)", "data"),
        ("database/Chinook_Sqlite.sqlite", "count(//table[@name='Track']/row)", 3503),
    ],
)
def test_real_records(corpus, tmp_path, name, query, expected):
    assert as_xml(corpus / "formats" / name, tmp_path).xpath(query) == expected
