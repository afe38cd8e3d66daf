"""A small office document, e-mail, calendar and database."""

import sqlite3
import zipfile
from contextlib import closing
from email.message import EmailMessage

NAMES = {"office": "office", "text": "text", "style": "style", "draw": "drawing", "fo": "xsl-fo-compatible"}
NAMES["svg"] = "svg-compatible"
CALENDAR = """BEGIN:VCALENDAR
VERSION:2.0
BEGIN:VEVENT
SUMMARY;LANGUAGE=nl:Café\\, daarna <raad>\\nin C:\\\\nieuw
DTSTART;TZID=Europe/Brussels:20050530T100000
ATTENDEE;CN="Peeters; An";ROLE=CHAIR:mailto:an@exa
 mple.org
RRULE:FREQ=WEEKLY;BYDAY=MO,TU
CATEGORIES:een\\,twee,drie
URL:https://example.org/a%2Cb%3Ac
BEGIN:VALARM
ACTION:DISPLAY
END:VALARM
END:VEVENT
END:VCALENDAR
"""
ODT = "application/vnd.oasis.opendocument.text"


def write_odt(path, body):
    spaces = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in NAMES.items())
    style = '<style:style style:name="P" style:family="paragraph"><style:paragraph-properties fo:break-before="page"/>'
    with zipfile.ZipFile(path, "w") as package:
        package.writestr("mimetype", ODT)
        package.writestr(
            "META-INF/manifest.xml",
            '<m:manifest xmlns:m="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0">'
            f'<m:file-entry m:full-path="/" m:media-type="{ODT}"/>'
            '<m:file-entry m:full-path="content.xml" m:media-type="text/xml"/></m:manifest>',
        )
        package.writestr(
            "content.xml",
            f'<office:document-content {spaces} xmlns:xlink="http://www.w3.org/1999/xlink">'
            f"<office:automatic-styles>{style}</style:style></office:automatic-styles>"
            f"<office:body><office:text>{body}</office:text></office:body></office:document-content>",
        )
    return path


def letter(folder):
    earlier, message = EmailMessage(), EmailMessage()
    earlier["Subject"] = "Eerder"
    earlier.set_content("Zie bijlage.")
    message["From"], message["To"] = '"Peeters, Zoë" <zoe@example.org>', "a@example.org, b@example.org"
    message["Subject"], message["Date"] = "Café </subject> & meer", "Mon, 30 May 2005 10:00:00 +0200"
    message.set_content("Geachte heer,\nÉén ding.", charset="iso-8859-1")
    message.add_alternative("<p>Geachte heer</p>", subtype="html")
    message.add_attachment(bytes(range(256)), "application", "pdf", filename="reçu.pdf")
    message.add_attachment(earlier)
    (folder / "a.eml").write_bytes(message.as_bytes())
    return folder / "a.eml"


def calendar(folder):
    (folder / "a.ics").write_text(CALENDAR)
    return folder / "a.ics"


def database(folder, rows=((1, "Antwerpen"), (2, ""), (3, None))):
    with closing(sqlite3.connect(folder / "a.db")) as connection, connection:
        connection.execute('CREATE TABLE "the ""places""" (id, "<name>")')
        connection.executemany('INSERT INTO "the ""places""" VALUES (?, ?)', rows)
    return folder / "a.db"
