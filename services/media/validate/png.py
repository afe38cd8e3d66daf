"""PNG (ISO/IEC 15948): the chunks, their CRCs and order, and the image data line by line."""

import struct
import zlib
from collections import Counter
from collections.abc import Iterator

from services.media.structure.source import BLOCK, Malformed, PastLimit, Source, label
from services.media.validate.report import Depth, Report

SIGNATURE = b"\x89PNG\r\n\x1a\n"
# Colour type: samples in a pixel, and the bit depths allowed.
COLOUR_TYPES = {0: (1, (1, 2, 4, 8, 16)), 2: (3, (8, 16)), 3: (1, (1, 2, 4, 8)), 4: (2, (8, 16)), 6: (4, (8, 16))}
INDEXED, GREY = 3, (0, 4)
CRITICAL = {b"IHDR", b"PLTE", b"IDAT", b"IEND"}
BEFORE_THE_DATA = {b"PLTE", b"cHRM", b"gAMA", b"iCCP", b"sBIT", b"sRGB", b"bKGD", b"hIST", b"tRNS", b"pHYs", b"acTL"}
ONLY_ONCE = BEFORE_THE_DATA | {b"IHDR", b"tIME", b"eXIf"}
LENGTHS = {b"IHDR": 13, b"IEND": 0, b"cHRM": 32, b"gAMA": 4, b"sRGB": 1, b"pHYs": 9, b"tIME": 7}
# Adam7: first column, first row, and the steps across and down.
PASSES = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
LAST_FILTER = 4
LARGEST_IMAGE = 16 << 30


class ImageData:
    """Inflates the image data as it comes, keeping none of it."""

    def __init__(self, header: bytes) -> None:
        width, height, depth, self.colour_type, *methods, interlace = struct.unpack(">II5B", header)
        samples, depths = COLOUR_TYPES.get(self.colour_type, (0, ()))
        if not (0 < width < 1 << 31 and 0 < height < 1 << 31) or depth not in depths or any(methods) or interlace > 1:
            raise Malformed(
                "field", f"its header is impossible: {width} by {height}, type {self.colour_type}, {depth} bits"
            )
        # For each pass: the length of a line with its filter byte, and the number of lines.
        self.passes = [
            (1 - (-columns * samples * depth // 8), rows)
            for left, top, across, down in (PASSES if interlace else ((0, 0, 1, 1),))
            if (columns := -((left - width) // across)) > 0 and (rows := -((top - height) // down)) > 0
        ]
        self.expected = sum(line * rows for line, rows in self.passes)
        self.inflated = 0
        self.inflater = zlib.decompressobj()

    def feed(self, data: bytes) -> None:
        if self.expected > LARGEST_IMAGE:
            raise PastLimit(f"its pixels take more than {LARGEST_IMAGE >> 30} GiB")
        while not self.inflater.eof:
            try:
                lines = self.inflater.decompress(data, BLOCK)
            except zlib.error as error:
                raise Malformed("content", f"the image data cannot be inflated ({error})") from error
            if not lines:
                return
            if max(self._filters(lines), default=0) > LAST_FILTER:
                raise Malformed("content", "a line of the image has an unknown filter type")
            self.inflated += len(lines)
            if self.inflated > self.expected:
                raise Malformed("content", "it holds more image data than its width and height allow")
            data = self.inflater.unconsumed_tail

    def _filters(self, lines: bytes) -> Iterator[int]:
        start = -self.inflated
        for line, rows in self.passes:
            end = start + line * rows
            if end > 0:
                yield from lines[start if start >= 0 else start % line : end : line]
            start = end


def check(source: Source, report: Report) -> None:
    if source.peek(0, 8) != SIGNATURE:
        raise Malformed("signature", "it does not begin with the PNG signature")
    if source.read(8, 8, "the header") != b"\0\0\0\rIHDR":
        raise Malformed("structure", "its first chunk is not an IHDR of 13 bytes")
    report.checking("order and CRC of every chunk", Depth.CHECKSUMS)
    seen: Counter[bytes] = Counter()
    position, previous = _check_crc(source, 8, 13, report), b"IHDR"
    image = ImageData(source.read(16, 13, "the header"))
    seen[previous] += 1
    while previous != b"IEND":
        length, kind = source.unpack(">I4s", position, "the chunk after " + label(previous))
        if not kind.isalpha():
            raise Malformed("structure", f"byte {position:,} should begin a chunk, but does not")
        end = _check_crc(source, position, length, report)
        _check_place(kind, length, previous, seen, report)
        if kind == b"IDAT":
            report.checking("inflation and length of the image data", Depth.CONTENT)
            for block in source.blocks(position + 8, length, "the image data"):
                image.feed(block)
        seen[kind] += 1
        position, previous = end, kind
    complete = image.inflater.eof and image.inflated == image.expected
    report.expect(complete, "content", f"the image data ends after {image.inflated:,} of {image.expected:,} bytes")
    report.expect(image.colour_type != INDEXED or seen[b"PLTE"], "structure", "it is indexed, but has no palette")
    report.expect(image.colour_type not in GREY or not seen[b"PLTE"], "structure", "it is grey, but has a palette")
    if position < source.size:
        report.warn("trailing-data", f"{source.size - position:,} bytes follow the IEND chunk")


def _check_crc(source: Source, position: int, length: int, report: Report) -> int:
    what = f"the {label(source.peek(position + 4, 4))} chunk at byte {position:,}"
    computed = 0
    for block in source.blocks(position + 4, 4 + length, what):
        computed = zlib.crc32(block, computed)
    report.expect(source.unpack(">I", position + 8 + length, what) == (computed,), "checksum", f"{what} fails its CRC")
    return position + 12 + length


def _check_place(kind: bytes, length: int, previous: bytes, seen: Counter[bytes], report: Report) -> None:
    fits = LENGTHS.get(kind, length) == length and (kind != b"PLTE" or length in range(3, 769, 3))
    faults = {
        "is critical, but unknown": kind[:1].isupper() and kind not in CRITICAL,
        "occurs more than once": kind in ONLY_ONCE and seen[kind],
        "comes after the image data": kind in BEFORE_THE_DATA and seen[b"IDAT"],
        "is apart from the rest of the image data": kind == b"IDAT" and seen[kind] and previous != kind,
        f"cannot be {length} bytes long": not fits,
    }
    for fault, found in faults.items():
        report.expect(not found, "structure", f"the {label(kind)} chunk {fault}")
