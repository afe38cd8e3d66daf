"""JPEG (ITU-T T.81): the marker segments, the restart markers, and a strict decode."""

import io
import re
from dataclasses import dataclass, field

from services.media.structure.source import BLOCK, LARGEST_READ, Malformed, Source
from services.media.validate.report import Depth, Report

SOI, EOI, SOS, DQT, TEM = 0xD8, 0xD9, 0xDA, 0xDB, 0x01
RESTARTS = range(0xD0, 0xD8)
FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
LOSSLESS = {0xC3, 0xC7, 0xCB, 0xCF}
# Frame types that libjpeg decodes, with the most pixels for each: a progressive image is held whole in memory.
DECODED = {0xC0: 2_000_000_000, 0xC1: 2_000_000_000, 0xC9: 2_000_000_000, 0xC2: 60_000_000, 0xCA: 60_000_000}
MARKER = re.compile(rb"\xff[^\x00\xff]")
EXTRANEOUS = re.compile(r"(\d+) extraneous bytes before marker 0xd9")
# Some cameras pad the coded data by a few bytes. More than that is the sign of a decoder that lost its way.
MOST_PADDING = 8


@dataclass
class Frame:
    kind: int
    precision: int
    width: int
    height: int
    tables: dict[int, int]
    """The quantisation table of each component."""
    scanned: set[int] = field(default_factory=set)


def check(source: Source, report: Report) -> None:
    frame, end = _check_segments(source, report)
    rest = source.peek(end, BLOCK)
    # Multi-picture files and motion photos put further images after the first.
    if rest.strip(b"\0\xff") and b"\xff\xd8\xff" not in rest and b"ftyp" not in rest:
        report.warn("trailing-data", f"{source.size - end:,} bytes follow the end of the image")
    if report.failed:
        return
    if frame.kind not in DECODED or frame.precision != 8 or not frame.height:
        report.omit("decoding: the decoder reads no lossless, hierarchical or 12-bit JPEG, nor one without a height")
    elif frame.width * frame.height > DECODED[frame.kind] or end > LARGEST_READ:
        report.omit("decoding: the image is too large to hold in memory")
    else:
        decode(source.peek(0, end), report)


def _check_segments(source: Source, report: Report) -> tuple[Frame, int]:
    if source.peek(0, 3) != b"\xff\xd8\xff":
        raise Malformed("signature", "it does not begin with a start-of-image marker")
    report.checking("marker segments and restart markers")
    position, frame, tables = 2, None, set[int]()
    while True:
        lead, marker = source.read(position, 2, "the image, which has no end marker,")
        if lead != 0xFF or marker in (0, SOI):
            raise Malformed("structure", f"byte {position:,} should begin a marker segment, but does not")
        position += 1 if marker == 0xFF else 2
        if marker == EOI:
            break
        if marker in (0xFF, TEM) or marker in RESTARTS:
            continue
        what = f"segment {marker:02X} at byte {position - 2:,}"
        (length,) = source.unpack(">H", position, what)
        body = source.read(position + 2, length - 2, what)
        position += length
        if marker in FRAMES:
            frame = _frame(marker, body)
        elif marker == DQT:
            tables |= _quantisation_tables(body)
        elif marker == SOS:
            _check_scan(body, frame, tables)
            position = _skip_coded_data(source, position, report)
    if frame is None or frame.scanned != set(frame.tables):
        raise Malformed("structure", "it ends before every component of the image has had a scan")
    return frame, position


def _frame(marker: int, body: bytes) -> Frame:
    if len(body) < 9 or len(body) != 6 + 3 * body[5]:
        raise Malformed("field", "the frame header is not as long as its components need")
    tables = dict(zip(body[6::3], body[8::3], strict=True))
    frame = Frame(marker, body[0], int.from_bytes(body[3:5]), int.from_bytes(body[1:3]), tables)
    sampled = all(1 <= factors >> 4 <= 4 and 1 <= factors & 15 <= 4 for factors in body[7::3])
    if not (frame.width and sampled and frame.precision in (range(2, 17) if marker in LOSSLESS else (8, 12))):
        raise Malformed("field", "the frame header has an impossible width, precision or sampling factor")
    return frame


def _quantisation_tables(body: bytes) -> set[int]:
    position, defined = 0, set()
    while position < len(body):
        defined.add(body[position] & 15)
        position += 129 if body[position] >> 4 else 65
    if position != len(body) or not defined <= {0, 1, 2, 3}:
        raise Malformed("field", "a quantisation table is malformed")
    return defined


def _check_scan(body: bytes, frame: Frame | None, tables: set[int]) -> None:
    if frame is None:
        raise Malformed("structure", "a scan comes before the frame header")
    if len(body) < 6 or len(body) != 4 + 2 * body[0]:
        raise Malformed("field", "a scan header is not as long as its components need")
    for component in body[1:-3:2]:
        if component not in frame.tables or (frame.kind not in LOSSLESS and frame.tables[component] not in tables):
            raise Malformed("structure", f"a scan uses component {component}, which or whose table is not defined")
        frame.scanned.add(component)


def _skip_coded_data(source: Source, position: int, report: Report) -> int:
    due = 0
    while len(block := source.peek(position, BLOCK)) > 1:
        for match in MARKER.finditer(block):
            if (marker := match[0][1]) not in RESTARTS:
                return position + match.start()
            where = f"byte {position + match.start():,}"
            report.expect(marker == RESTARTS[due], "content", f"a restart marker is missing before {where}")
            due = (marker + 1) % 8
        # The last byte may be half a marker.
        position += len(block) - 1
    raise Malformed("truncated", "it ends inside the coded image, without an end marker")


def decode(data: bytes, report: Report) -> None:
    """Decode at an eighth of the size, which still reads every code. Pillow would hide libjpeg's complaints."""
    import simplejpeg

    report.checking("decoding of the image", Depth.CONTENT)
    try:
        simplejpeg.decode_jpeg_header(data, strict=False)
    except (ValueError, KeyError):
        return _decode_leniently(data, report)
    try:
        simplejpeg.decode_jpeg(data, colorspace="GRAY", min_height=1, min_width=1, strict=True)
    except ValueError as error:
        padding = EXTRANEOUS.search(str(error))
        if padding and int(padding[1]) <= MOST_PADDING:
            report.warn("content", f"{padding[1]} bytes of padding follow the coded image")
        elif str(error).startswith(("Corrupt", "Premature", "Inconsistent")):
            report.error("content", str(error))
        else:
            _decode_leniently(data, report)
    return None


def _decode_leniently(data: bytes, report: Report) -> None:
    from PIL import JpegImagePlugin

    report.omit("a strict decode: the strict decoder does not take this kind of JPEG")
    try:
        image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
        image.draft(None, (1, 1))
        image.load()
    except (OSError, SyntaxError, ValueError) as error:
        report.error("content", f"the image cannot be decoded ({error})")
