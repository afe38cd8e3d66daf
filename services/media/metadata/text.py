"""Plain text, XML and e-mail."""

import codecs
from contextlib import suppress
from email.utils import getaddresses, parsedate_to_datetime
from typing import Any

from services.media.metadata.reading import Reading
from services.media.structure.mail import mail_headers
from services.media.structure.source import BLOCK, Source

LARGEST_COUNTED = 64 << 20
# UTF-32 first: its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32LE",
    codecs.BOM_UTF32_BE: "UTF-32BE",
    codecs.BOM_UTF16_LE: "UTF-16LE",
    codecs.BOM_UTF16_BE: "UTF-16BE",
    codecs.BOM_UTF8: "UTF-8",
}


def is_text(source: Source) -> bool:
    head = source.peek(0, 4096)
    return bool(head) and (head.startswith(tuple(BYTE_ORDER_MARKS)) or b"\0" not in head)


def read_text(source: Source, reading: Reading) -> None:
    """Encoding and line endings from the first 64 MiB; lines are counted only if that is the whole file."""
    reading.kind = "text"
    head = source.peek(0, 4)
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)
    decoder = codecs.getincrementaldecoder(marked or "UTF-8")("surrogateescape" if not marked else "replace")
    returns = feeds = pairs = 0
    only_ascii, decodes, last = True, True, ""
    for block in source.blocks(0, min(source.size, LARGEST_COUNTED), "the text"):
        text = decoder.decode(block, final=len(block) < BLOCK)
        if not text.isascii():
            only_ascii = False
            decodes = decodes and _is_unicode(text)
        returns += text.count("\r")
        feeds += text.count("\n")
        pairs += (last + text[:1]).count("\r\n") + text.count("\r\n")
        last = text[-1:] or last
    endings = {"CRLF": pairs, "LF": feeds - pairs, "CR": returns - pairs}
    reading.properties |= {
        "encoding": marked or ("ASCII" if only_ascii else "UTF-8" if decodes else "8-bit"),
        "byte_order_mark": marked is not None,
        "line_ending": "+".join(name for name, count in endings.items() if count),
        "lines": sum(endings.values()) + (last not in "\r\n") if source.size <= LARGEST_COUNTED else None,
    }


def _is_unicode(text: str) -> bool:
    try:
        text.encode()
    except UnicodeEncodeError:
        return False
    return True


def read_xml(source: Source, reading: Reading) -> None:
    from lxml import etree

    from services.media.structure import markup

    read_text(source, reading)
    parser: Any = etree.XMLPullParser(events=("start",), **markup.SAFE)
    for offset in range(0, min(source.size, markup.LARGEST_TREE), 4096):
        parser.feed(source.peek(offset, 4096))
        for _, root in parser.read_events():
            reading.properties |= {
                "root_element": markup.local_name(root),
                "namespace": root.nsmap.get(root.prefix),
                "schema_location": root.get("{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"),
            }
            return


def read_mail(source: Source, reading: Reading) -> None:
    reading.kind = "email"
    if (headers := mail_headers(source)) is None:
        return
    addressed = [str(value) for name in ("To", "Cc", "Bcc") for value in headers.get_all(name, [])]
    sent = None
    with suppress(ValueError, OverflowError):
        sent = parsedate_to_datetime(str(headers["Date"])).isoformat()
    reading.properties |= {
        "message_id": headers["Message-ID"],
        "sent": sent,
        "content_type": headers.get_content_type(),
        "encoding": headers.get_content_charset(),
        "recipients": sum(bool(address) for _, address in getaddresses(addressed)),
        "encrypted": headers.get_content_type() == "multipart/encrypted"
        or headers.get_param("smime-type") == "enveloped-data",
    }
    reading.made_by(headers["User-Agent"] or headers["X-Mailer"], sent)
