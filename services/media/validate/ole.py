"""Compound files (MS-CFB), and the records of the Word, Excel, PowerPoint and Outlook files kept in them."""

import struct
from collections.abc import Callable

import olefile

from events.model import Agent
from services.media.families import OLE_SIGNATURE
from services.media.structure.source import LARGEST_READ, Malformed, PastLimit, Source, raise_if_environment
from services.media.validate.report import Depth, Report

# olefile's complaints about fields that no reader uses.
HARMLESS = (
    "CLSID",
    "reserved bytes",
    "transaction_signature",
    "storage with size",
    "number of directory",
    "empty stream",
)

WORD_MAGIC = {0xA5EC, 0xA5DC}
WORD_97 = 0xC0
WORD_ENCRYPTED, WORD_SECOND_TABLE = 0x0100, 0x0200
# Where the file information block keeps the offset and length of parts of the table stream (MS-DOC §2.5.6).
WORD_TABLES = {"style sheet": 0xA2, "character formatting": 0xFA, "paragraph formatting": 0x102, "piece table": 0x1A2}
WORD_EIGHT_BIT_TEXT = 1 << 30
EXCEL_BOF, EXCEL_EOF, EXCEL_FILEPASS, EXCEL_SHEET = 0x0809, 0x000A, 0x002F, 0x0085
POWERPOINT_CONTAINER, POWERPOINT_USER_EDIT, POWERPOINT_ENCRYPTED = 0xF, 0x0FF5, 0xF3D1C4DF
MESSAGE_PROPERTIES = "__properties_version1.0"
# Property types whose value has a stream of its own: 8-bit text, Unicode text, binary.
MESSAGE_STREAM_TYPES = {0x001E, 0x001F, 0x0102}


def check(source: Source, report: Report) -> None:
    if source.peek(0, 8) != OLE_SIGNATURE:
        raise Malformed("signature", "it does not begin with the signature of a compound file")
    report.tools.append(Agent("olefile", version=olefile.__version__))
    report.checking("allocation tables, directory, and the sectors of every stream")
    with _open(source, report) as compound:
        if report.failed:
            return
        if source.size % compound.sector_size:
            report.warn("structure", "its last sector is incomplete")
        if compound.exists("EncryptedPackage"):
            report.encryption("it needs a password to open")
            return
        for stream, check_records in APPLICATIONS.items():
            if compound.get_type(stream) == olefile.STGTY_STREAM:
                try:
                    check_records(compound, compound.openstream(stream).read(), report)
                except struct.error as error:
                    raise Malformed("content", f"a record in or behind the {stream} stream is cut short") from error
                return
        if source.file.name.lower().endswith((".doc", ".xls", ".ppt", ".msg")):
            report.warn("content", "it holds no Word, Excel, PowerPoint or Outlook stream")
        report.omit("the streams: their application is not known")


def _open(source: Source, report: Report) -> olefile.OleFileIO:
    try:
        compound = olefile.OleFileIO(source.file)
        for path in compound.listdir():
            if (size := compound.get_size(path)) > source.size:
                raise Malformed("truncated", f"stream {path[-1]!r} is larger than the file")
            if size > LARGEST_READ:
                raise PastLimit(f"a stream is larger than {LARGEST_READ >> 20} MiB")
            compound.openstream(path)
    except (OSError, ValueError, IndexError, OverflowError, RecursionError, AttributeError, struct.error) as error:
        raise_if_environment(error)
        raise Malformed("structure", f"its sectors cannot be followed ({error})") from error
    for complaint in dict.fromkeys(str(complaint) for _, complaint in compound.parsing_issues):
        if not any(words in complaint for words in HARMLESS):
            report.error("structure", complaint)
    return compound


def _check_word(compound: olefile.OleFileIO, document: bytes, report: Report) -> None:
    report.checking("Word file information block and piece table", Depth.CONTENT)
    magic, version, flags = struct.unpack_from("<HH6xH", document)
    if magic not in WORD_MAGIC and version >= WORD_97:
        raise Malformed("content", "the WordDocument stream does not begin with a file information block")
    if flags & WORD_ENCRYPTED:
        return report.encryption("it needs a password to open")
    if version < WORD_97:
        start, end = struct.unpack_from("<II", document, 0x18)
        report.expect(0 < start <= end <= len(document), "content", "the text lies outside the WordDocument stream")
        return None
    name = "1Table" if flags & WORD_SECOND_TABLE else "0Table"
    if not compound.exists(name):
        raise Malformed("content", f"its {name} stream is missing")
    table = compound.openstream(name).read()
    for part, place in WORD_TABLES.items():
        offset, length = struct.unpack_from("<II", document, place)
        if length and offset + length > len(table):
            raise Malformed("content", f"the {part} lies outside the {name} stream")
    offset, length = struct.unpack_from("<II", document, WORD_TABLES["piece table"])
    return _check_pieces(table[offset : offset + length], len(document), report)


def _check_pieces(table: bytes, document_size: int, report: Report) -> None:
    """The piece table says where each run of the text lies (MS-DOC §2.9.38)."""
    position = 0
    while table[position : position + 1] == b"\1":
        position += 3 + struct.unpack_from("<H", table, position + 1)[0]
    kind, size = struct.unpack_from("<BI", table, position)
    if kind != 2 or size % 12 != 4:
        raise Malformed("content", "the piece table is malformed")
    count = size // 12
    bounds = struct.unpack_from(f"<{count + 1}I", table, position + 5)
    for index in range(count):
        (place,) = struct.unpack_from("<2xI", table, position + 9 + 4 * count + 8 * index)
        characters = bounds[index + 1] - bounds[index]
        end = (place - WORD_EIGHT_BIT_TEXT) // 2 + characters if place & WORD_EIGHT_BIT_TEXT else place + 2 * characters
        report.expect(characters >= 0 and end <= document_size, "content", "text lies outside the WordDocument stream")


def _check_excel(_: olefile.OleFileIO, workbook: bytes, report: Report) -> None:
    report.checking("Excel records", Depth.CONTENT)
    position, depth, starts, sheets = 0, 0, set(), set()
    # After the last sheet the stream may be filled out with anything.
    while position == 0 or depth or workbook[position : position + 2] == EXCEL_BOF.to_bytes(2, "little"):
        kind, length = struct.unpack_from("<HH", workbook, position)
        if (position == 0 and kind != EXCEL_BOF) or (kind, length) == (0, 0):
            raise Malformed("content", f"byte {position:,} of the workbook should begin a record, but does not")
        if kind == EXCEL_FILEPASS:
            return report.encryption("its workbook is protected by a password")
        if kind == EXCEL_BOF:
            starts.add(position)
        elif kind == EXCEL_SHEET:
            sheets.add(struct.unpack_from("<I", workbook, position + 4)[0])
        depth += (kind == EXCEL_BOF) - (kind == EXCEL_EOF)
        position += 4 + length
        if not depth:
            position = min((sheet for sheet in sheets if sheet >= position), default=position)
    report.expect(sheets and sheets <= starts, "content", "the workbook has no sheets, or lists one that is missing")
    return None


def _check_powerpoint(compound: olefile.OleFileIO, document: bytes, report: Report) -> None:
    report.checking("PowerPoint records", Depth.CONTENT)
    if compound.exists("Current User") and len(user := compound.openstream("Current User").read()) >= 20:
        token, last_edit = struct.unpack_from("<12xII", user)
        if token == POWERPOINT_ENCRYPTED or compound.exists("EncryptedSummary"):
            return report.encryption("it needs a password to open")
        (kind,) = struct.unpack_from("<2xH", document, last_edit)
        report.expect(kind == POWERPOINT_USER_EDIT, "content", "the record of its last edit is not where it should be")
    position, ends = 0, [len(document)]
    while position + 8 <= len(document):
        version, length = struct.unpack_from("<H2xI", document, position)
        position += 8
        if position + length > ends[-1]:
            raise Malformed("content", f"the record at byte {position - 8:,} of the presentation overruns its parent")
        if version & 0xF == POWERPOINT_CONTAINER:
            ends.append(position + length)
        else:
            position += length
        while len(ends) > 1 and position + 8 > ends[-1]:
            position = ends.pop()
    return None


def _check_message(compound: olefile.OleFileIO, properties: bytes, report: Report) -> None:
    report.checking("Outlook properties, recipients and attachments", Depth.CONTENT)
    recipients, attachments = struct.unpack_from("<16xII8x", properties)
    storages = {path[0] for path in compound.listdir(storages=True)}
    for prefix, stated, name in (("__recip_", recipients, "recipients"), ("__attach_", attachments, "attachments")):
        found = sum(storage.startswith(prefix) for storage in storages)
        report.expect(found >= stated, "content", f"it announces {stated} {name}, but holds {found}")
    for (tag,) in struct.iter_unpack("<I12x", properties[32 : len(properties) // 16 * 16]):
        if tag & 0xFFFF in MESSAGE_STREAM_TYPES and not compound.exists(f"__substg1.0_{tag:08X}"):
            report.warn("content", f"the value of property {tag:08X} is missing")


APPLICATIONS: dict[str, Callable[[olefile.OleFileIO, bytes, Report], None]] = {
    "WordDocument": _check_word,
    "Workbook": _check_excel,
    "Book": _check_excel,
    "PowerPoint Document": _check_powerpoint,
    MESSAGE_PROPERTIES: _check_message,
}
