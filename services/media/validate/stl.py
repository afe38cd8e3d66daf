"""EBU STL subtitles (EBU Tech 3264): the general block, and every text and timing block."""

import re
import struct

from services.media.structure.source import Malformed, Source, label
from services.media.validate.report import Depth, Report

GENERAL_BLOCK, TEXT_BLOCK = 1024, 128
DISK_FORMAT = re.compile(rb"STL(\d\d)\.01")
STANDARD_RATES = (25, 30)
# Name: place in the general block, what it may hold, and whether the subtitles can be read without it.
FIELDS = {
    "code page": (slice(0, 3), rb"437|850|860|863|865", True),
    "display standard": (slice(11, 12), rb"[ 012]", True),
    "character code table": (slice(12, 14), rb"0[0-4]", False),
    "language code": (slice(14, 16), rb"[0-7][0-9A-Fa-f]|  ", True),
    "creation date": (slice(224, 230), rb"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])| {6}", True),
    "number of blocks": (slice(238, 243), rb" *\d+ *", False),
    "number of subtitles": (slice(243, 248), rb" *\d+ *", True),
    "start of programme": (slice(256, 264), rb"([01]\d|2[0-3])[0-5]\d[0-5]\d\d\d| {8}", True),
}
USER_DATA, LAST_EXTENSION = 0xFE, 0xFF
RESERVED_EXTENSIONS = range(0xF0, 0xFE)


def check(source: Source, report: Report) -> None:
    if not (disk_format := DISK_FORMAT.fullmatch(source.peek(3, 8))):
        raise Malformed("signature", "it does not begin with a disk format code such as STL25.01")
    report.checking("general subtitle information")
    general = source.read(0, GENERAL_BLOCK, "the general block")
    if (rate := int(disk_format[1])) not in STANDARD_RATES:
        report.warn("field", f"the standard knows no frame rate of {rate}")
    for name, (place, pattern, dispensable) in FIELDS.items():
        if not re.fullmatch(pattern, general[place]):
            (report.warn if dispensable else report.error)("field", f"its {name} is {label(general[place])}")
    blocks, left = divmod(source.size - GENERAL_BLOCK, TEXT_BLOCK)
    report.expect(not left, "truncated", f"its last block has {left} of {TEXT_BLOCK} bytes")
    if (stated := general[FIELDS["number of blocks"][0]].strip()).isdigit() and int(stated) != blocks:
        message = f"it announces {int(stated):,} blocks, but has {blocks:,}"
        report.error("truncated", message) if int(stated) > blocks else report.warn("field", message)
    report.checking("time codes and flags of every block", Depth.CONTENT)
    extension = LAST_EXTENSION
    for index in range(blocks):
        block = source.peek(GENERAL_BLOCK + index * TEXT_BLOCK, TEXT_BLOCK)
        if block[3] != USER_DATA:
            extension = block[3]
            _check_block(block, f"block {index + 1}", rate, report)
    report.expect(extension == LAST_EXTENSION, "truncated", "its last subtitle is not finished")


def _check_block(block: bytes, where: str, rate: int, report: Report) -> None:
    extension, cumulative, appears, disappears, justification, comment = struct.unpack_from("3xBB4s4sxBB", block)
    defined = extension not in RESERVED_EXTENSIONS and cumulative <= 3 and justification <= 3 and comment <= 1
    if not report.expect(defined and any(block), "content", f"{where} is blank, or has flags that are not defined"):
        return
    for timecode in (appears, disappears):
        possible = all(value < limit for value, limit in zip(timecode, (24, 60, 60, rate), strict=True))
        report.expect(possible, "timecode", f"{where} has the time code {_written(timecode)}")
    # A subtitle may run past midnight.
    if disappears < appears and not comment and (appears[0], disappears[0]) != (23, 0):
        report.warn("timecode", f"{where} ends at {_written(disappears)}, before it begins")


def _written(timecode: bytes) -> str:
    return ":".join(f"{value:02}" for value in timecode)
