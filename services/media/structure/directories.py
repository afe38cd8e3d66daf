"""The image file directories of TIFF 6.0 and BigTIFF."""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from services.media.structure.source import Malformed, PastLimit, Source

SIGNATURES = {b"II*\0": ("<", False), b"MM\0*": (">", False), b"II+\0": ("<", True), b"MM\0+": (">", True)}
MOST_DIRECTORIES = 100_000
MOST_ENTRIES = 0xFFFF
# Field type: its struct code, and how many of those make one value.
TYPES = {
    1: ("B", 1), 2: ("B", 1), 3: ("H", 1), 4: ("I", 1), 5: ("I", 2), 6: ("b", 1), 7: ("B", 1), 8: ("h", 1),
    9: ("i", 1), 10: ("i", 2), 11: ("f", 1), 12: ("d", 1), 13: ("I", 1), 16: ("Q", 1), 17: ("q", 1), 18: ("Q", 1),
}  # fmt: skip
WHOLE_NUMBER_TYPES = {1, 3, 4, 6, 8, 9, 13, 16, 17, 18}
RATIONAL = 5
# By the value of ResolutionUnit.
UNITS_PER_INCH = {2: 1.0, 3: 2.54}


class Tag(IntEnum):
    NewSubfileType = 254
    ImageWidth = 256
    ImageLength = 257
    BitsPerSample = 258
    Compression = 259
    PhotometricInterpretation = 262
    FillOrder = 266
    Make = 271
    Model = 272
    StripOffsets = 273
    Orientation = 274
    SamplesPerPixel = 277
    RowsPerStrip = 278
    StripByteCounts = 279
    XResolution = 282
    YResolution = 283
    PlanarConfiguration = 284
    T4Options = 292
    ResolutionUnit = 296
    Software = 305
    DateTime = 306
    ColorMap = 320
    TileWidth = 322
    TileLength = 323
    TileOffsets = 324
    TileByteCounts = 325
    SubIFDs = 330
    ExtraSamples = 338
    SampleFormat = 339
    JPEGTables = 347
    YCbCrSubSampling = 530
    ExifIFD = 34665
    ICCProfile = 34675
    GPSIFD = 34853


class Entry(NamedTuple):
    tag: int
    type: int
    values: int
    offset: int
    size: int


class Directory:
    """One directory. Values are read when they are asked for."""

    def __init__(self, source: Source, offset: int) -> None:
        self.source = source
        self.order, big = SIGNATURES[source.peek(0, 4)]
        what = f"the directory at byte {offset:,}"
        count_code, word = ("Q", "Q") if big else ("H", "I")
        (count,) = source.unpack(self.order + count_code, offset, what)
        if not 0 < count <= MOST_ENTRIES:
            raise Malformed("directory", f"{what} has {count:,} entries")
        layout = struct.Struct(f"{self.order}HH{word}{word}")
        inline = struct.calcsize(self.order + word)
        position = offset + struct.calcsize(self.order + count_code)
        self.listed: list[Entry] = []
        for tag, kind, values, pointer in layout.iter_unpack(source.read(position, count * layout.size, what)):
            position += layout.size
            # TIFF 6.0 §2: readers skip fields of a type they do not know.
            if kind in TYPES:
                code, parts = TYPES[kind]
                size = struct.calcsize(self.order + code) * parts * values
                self.listed.append(Entry(tag, kind, values, position - inline if size <= inline else pointer, size))
        self.entries = {entry.tag: entry for entry in self.listed}
        self.next: int = source.unpack(self.order + word, position, what)[0]

    def raw(self, tag: Tag) -> bytes:
        entry = self.entries.get(tag)
        return self.source.read(entry.offset, entry.size, f"the value of {tag.name}") if entry else b""

    def numbers(self, tag: Tag) -> tuple[int, ...]:
        if not (entry := self.entries.get(tag)):
            return ()
        if entry.type not in WHOLE_NUMBER_TYPES:
            raise Malformed("field", f"{tag.name} has field type {entry.type}, which is no whole number")
        return struct.unpack(f"{self.order}{entry.values}{TYPES[entry.type][0]}", self.raw(tag))

    def number(self, tag: Tag, default: int = 0) -> int:
        return next(iter(self.numbers(tag)), default)

    def ratio(self, tag: Tag) -> float | None:
        entry = self.entries.get(tag)
        if not entry or entry.type != RATIONAL or not entry.values:
            return None
        above, below = struct.unpack_from(self.order + "II", self.raw(tag))
        return above / below if below else None


def directories(source: Source) -> Iterator[Directory]:
    """The main chain of directories: one for each page."""
    if source.peek(0, 4) not in SIGNATURES:
        raise Malformed("signature", "it does not begin with a TIFF header")
    order, big = SIGNATURES[source.peek(0, 4)]
    (offset,) = source.unpack(order + ("8xQ" if big else "4xI"), 0, "the header")
    if offset < 8:
        raise Malformed("directory", "the header points to no image file directory")
    seen: set[int] = set()
    while offset:
        if offset in seen:
            raise Malformed("directory", f"the chain of directories returns to byte {offset:,}")
        if len(seen) >= MOST_DIRECTORIES:
            raise PastLimit(f"it has more than {MOST_DIRECTORIES:,} pages")
        seen.add(offset)
        directory = Directory(source, offset)
        yield directory
        offset = directory.next
