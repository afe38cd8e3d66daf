"""Read an Outlook message (MS-OXMSG): a compound file with a stream for each property."""

import mimetypes
import re
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import compressed_rtf
import olefile

from services.media.convert.proof import Unconvertible
from services.media.convert.records.eml import read_headers
from services.media.convert.records.markup import decoded
from services.media.convert.records.message import DEEPEST_NESTING, Attachment, Message

# Property ids, from MS-OXPROPS.
CLASS, SUBJECT, SUBMITTED, HEADERS, DELIVERED, MESSAGE_ID = 0x001A, 0x0037, 0x0039, 0x007D, 0x0E06, 0x1035
SENDER_NAME, SENDER_ADDRESS, SENDER_SMTP = 0x0C1A, 0x0C1F, 0x5D01
RECIPIENT_TYPE, DISPLAY_NAME, ADDRESS, SMTP = 0x0C15, 0x3001, 0x3003, 0x39FE
BODY, RTF, HTML = 0x1000, 0x1009, 0x1013
DATA, SHORT_NAME, LONG_NAME, MIME_TYPE, CONTENT_ID = 0x3701, 0x3704, 0x3707, 0x370E, 0x3712
INTERNET_CODE_PAGE, MESSAGE_CODE_PAGE = 0x3FDE, 0x3FFD

_ROLES = {1: "to", 2: "cc", 3: "bcc"}
_FIXED = "__properties_version1.0"
_ATTACHMENT, _RECIPIENT, _EMBEDDED = "__attach_version1.0_#", "__recip_version1.0_#", "__substg1.0_3701000D"
# MS-OXMSG 2.4.1: the header of the stream of fixed-size properties.
_TOP_HEADER, _EMBEDDED_HEADER, _CHILD_HEADER = 32, 24, 8
_CHARSETS = {20127: "ascii", 20866: "koi8-r", 50220: "iso2022_jp", 51932: "euc_jp", 54936: "gb18030", 65001: "utf-8"}
_EPOCH = datetime(1601, 1, 1, tzinfo=UTC)


class _Storage:
    """The properties of one message, recipient or attachment."""

    def __init__(self, ole: Any, path: list[str], header: int, charset: str | None = None) -> None:
        self.ole, self.path = ole, path
        table = (self._stream(_FIXED) or b"")[header:]
        entries = struct.iter_unpack("<HH4xQ", table[: len(table) // 16 * 16])
        self.numbers: dict[int, int] = {id: value & 0xFFFFFFFF if kind == 3 else value for kind, id, value in entries}
        self.charset = _charset(self.numbers.get(MESSAGE_CODE_PAGE) or self.numbers.get(INTERNET_CODE_PAGE)) or charset

    def binary(self, id: int) -> bytes | None:
        return self._stream(f"__substg1.0_{id:04X}0102")

    def text(self, *ids: int) -> str:
        """The first of these properties that has a value."""
        for id in ids:
            if wide := self._stream(f"__substg1.0_{id:04X}001F"):
                return wide.decode("utf-16-le", "replace").rstrip("\0")
            if narrow := self._stream(f"__substg1.0_{id:04X}001E"):
                return decoded(narrow, self.charset).rstrip("\0")
        return ""

    def children(self, prefix: str) -> list["_Storage"]:
        paths = [path for path in self.ole.listdir(streams=False, storages=True) if path[:-1] == self.path]
        return [_Storage(self.ole, p, _CHILD_HEADER, self.charset) for p in sorted(paths) if p[-1].startswith(prefix)]

    def _stream(self, name: str) -> bytes | None:
        path = [*self.path, name]
        return self.ole.openstream(path).read() if self.ole.exists(path) else None


def read_msg(path: Path) -> Message:
    with _open(path) as ole:
        if not ole.exists(_FIXED):
            raise Unconvertible("it is a compound file, but no Outlook message")
        return _message(_Storage(ole, [], _TOP_HEADER), 0)


def count_attached_files(path: Path) -> int:
    """The streams with an attachment's bytes, counted from the compound file's directory."""
    with _open(path) as ole:
        return sum(
            re.search(f"{_ATTACHMENT}\\w+/__substg1.0_37010102$", "/".join(p)) is not None for p in ole.listdir()
        )


def _open(path: Path) -> Any:
    return olefile.OleFileIO(str(path), raise_defects=olefile.DEFECT_INCORRECT)


def _message(storage: _Storage, depth: int) -> Message:
    if depth > DEEPEST_NESTING:
        raise Unconvertible(f"it nests messages more than {DEEPEST_NESTING} deep")
    # Exchange puts a line of its own above the headers.
    headers = re.sub(r"\AMicrosoft Mail Internet Headers.*\n", "", storage.text(HEADERS))
    message = Message(storage.text(SUBJECT), headers=read_headers(headers))
    if not message.headers and (identifier := storage.text(MESSAGE_ID)):
        message.headers.append(("Message-ID", identifier))
    if ticks := storage.numbers.get(SUBMITTED) or storage.numbers.get(DELIVERED):
        message.date = (_EPOCH + timedelta(seconds=ticks // 10_000_000)).isoformat()
    if any(sender := (storage.text(SENDER_NAME), storage.text(SENDER_SMTP, SENDER_ADDRESS))):
        message.people.append(("from", *sender))
    for recipient in storage.children(_RECIPIENT):
        role = _ROLES.get(recipient.numbers.get(RECIPIENT_TYPE, 1) & 0xF, "to")
        message.people.append((role, recipient.text(DISPLAY_NAME), recipient.text(SMTP, ADDRESS)))
    message.bodies = _bodies(storage)
    if not (kind := storage.text(CLASS) or "IPM.Note").upper().startswith(("IPM.NOTE", "REPORT.")):
        message.left_out.append(f"the fields that are particular to an Outlook item of the class {kind}")
    for attachment in storage.children(_ATTACHMENT):
        _attach(message, attachment, depth)
    return message


def _bodies(storage: _Storage) -> list[tuple[str, str | bytes]]:
    html, rtf = storage.binary(HTML), storage.binary(RTF)
    bodies: dict[str, str | bytes | None] = {
        "text/plain": storage.text(BODY),
        "text/html": decoded(html, _charset(storage.numbers.get(INTERNET_CODE_PAGE))) if html else storage.text(HTML),
        "text/rtf": rtf and compressed_rtf.decompress(rtf),
    }
    return [(kind, body) for kind, body in bodies.items() if body]


def _attach(message: Message, storage: _Storage, depth: int) -> None:
    name, embedded = storage.text(LONG_NAME, SHORT_NAME, DISPLAY_NAME), [*storage.path, _EMBEDDED]
    if (data := storage.binary(DATA)) is not None:
        kind = storage.text(MIME_TYPE) or mimetypes.guess_type(name)[0] or "application/octet-stream"
        message.attachments.append(Attachment(name, kind, data, storage.text(CONTENT_ID)))
    elif storage.ole.exists([*embedded, _FIXED]):
        inner = _message(_Storage(storage.ole, embedded, _EMBEDDED_HEADER, storage.charset), depth + 1)
        message.attachments.append(Attachment(name, "application/vnd.ms-outlook", inner))
        message.left_out += inner.left_out
    else:
        message.left_out.append(f"the attachment {name!r}, which is a link or an OLE object")


def _charset(code_page: int | None) -> str | None:
    if not code_page:
        return None
    return (
        f"iso-8859-{code_page - 28590}" if 28591 <= code_page <= 28605 else _CHARSETS.get(code_page, f"cp{code_page}")
    )
