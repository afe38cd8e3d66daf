"""MP4 (ISO/IEC 14496-12) and QuickTime: the box tree, and the sample tables against the media data."""

import sys
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise

from services.media.structure.boxes import BOX_TYPE, Box, boxes
from services.media.structure.source import Malformed, Source, label
from services.media.validate.report import Report

FIRST_BOXES = {b"ftyp", b"moov", b"mdat", b"free", b"skip", b"wide", b"pnot", b"styp", b"uuid"}
ENCRYPTED_ENTRIES = {b"encv", b"enca", b"enct", b"encs", b"drms", b"drmi", b"aavd"}
SELF_CONTAINED = 1
# Flags of a track fragment header and of a track run, with the bytes that each adds.
BASE_OFFSET, DEFAULT_SIZE, BASE_IS_MOOF = 0x1, 0x10, 0x20000
BEFORE_DEFAULT_SIZE = {0x1: 8, 0x2: 4, 0x8: 4}
DATA_OFFSET, FIRST_FLAGS, SAMPLE_DURATION, SAMPLE_SIZE, SAMPLE_FIELDS = 0x1, 0x4, 0x100, 0x200, 0xF00


class Node:
    """A container box, with its children by type."""

    def __init__(self, source: Source, box: Box) -> None:
        self.source, self.box = source, box
        self.children: dict[bytes, list[Box]] = defaultdict(list)
        for child in boxes(source, box.start, box.end):
            self.children[child.type].append(child)

    def one(self, *types: bytes) -> Box:
        found = [box for kind in types for box in self.children[kind]]
        if len(found) != 1:
            where = f"box {label(self.box.type)} at byte {self.box.offset:,}"
            raise Malformed("structure", f"{where} has {len(found)} {label(types[0])} boxes instead of one")
        return found[0]

    def enter(self, kind: bytes) -> "Node":
        return Node(self.source, self.one(kind))

    def each(self, kind: bytes) -> Iterator["Node"]:
        return (Node(self.source, box) for box in self.children[kind])


class MediaData:
    """The ranges of the file in which samples may lie."""

    def __init__(self, found: list[Box]) -> None:
        self.starts, self.ends = [box.start for box in found], [box.end for box in found]

    def holds(self, offset: int, length: int) -> bool:
        index = bisect_right(self.starts, offset) - 1
        return length == 0 or (index >= 0 and offset + length <= self.ends[index])


def check(source: Source, report: Report) -> None:
    if source.peek(4, 4) not in FIRST_BOXES:
        raise Malformed("signature", "it does not begin with a box of MP4 or QuickTime")
    report.checking("size and place of the boxes")
    top = _top_level(source, report)
    if len(top[b"moov"]) != 1:
        raise Malformed("structure", f"it has {len(top[b'moov'])} movie boxes ('moov') instead of one")
    movie = Node(source, top[b"moov"][0])
    if movie.children[b"cmov"]:
        report.omit("the tracks: the movie box is compressed")
        return
    _check_timescale(source, movie.one(b"mvhd"), report)
    report.expect(movie.children[b"trak"], "structure", "it has no tracks")
    media = MediaData(top[b"mdat"])
    report.checking("sample tables against each other and the media data")
    samples = sum(_check_track(track, number, media, report) for number, track in enumerate(movie.each(b"trak"), 1))
    if top[b"moof"]:
        report.checking("movie fragments")
        defaults = dict(source.unpack(">4xI8xI", box.start, "'trex'") for box in movie.enter(b"mvex").children[b"trex"])
        for fragment in top[b"moof"]:
            _check_fragment(Node(source, fragment), defaults, media, report)
    report.expect(samples or top[b"moof"], "samples", "its tracks hold no samples")
    report.omit("the frames: quality assurance decodes them")


def _top_level(source: Source, report: Report) -> dict[bytes, list[Box]]:
    top: dict[bytes, list[Box]] = defaultdict(list)
    position = 0
    try:
        for box in boxes(source, 0, source.size):
            if not BOX_TYPE.fullmatch(box.type):
                raise Malformed("structure", f"byte {box.offset:,} should begin a box, but does not")
            top[box.type].append(box)
            position = box.end
    except Malformed:
        # Cameras and phones append data of their own. A cut-off box, in contrast, still has a readable type.
        kind = source.peek(position + 4, 4)
        cut_off = kind.isalnum() or (top[b"moof"] and not source.is_blank(position, source.size))
        if cut_off or not (top[b"moov"] and top[b"mdat"]):
            raise
        report.warn("trailing-data", f"{source.size - position:,} bytes follow the last box")
    return top


def _check_timescale(source: Source, header: Box, report: Report) -> None:
    (version,) = source.unpack("B", header.start, "a header")
    (timescale,) = source.unpack(">I", header.start + (20 if version else 12), "a header")
    report.expect(version <= 1 and timescale, "field", f"box {label(header.type)} has no valid version or time scale")


def _numbers(source: Source, box: Box, skip: int, count: int, code: str = "I") -> "array[int]":
    numbers = array(code)
    if skip + count * numbers.itemsize > box.end - box.start:
        raise Malformed("samples", f"box {label(box.type)} at byte {box.offset:,} is too small for its entries")
    numbers.frombytes(source.read(box.start + skip, count * numbers.itemsize, f"box {label(box.type)}"))
    if sys.byteorder == "little":
        numbers.byteswap()
    return numbers


def _table(source: Source, box: Box, columns: int, code: str = "I") -> "array[int]":
    return _numbers(source, box, 8, _numbers(source, box, 4, 1)[0] * columns, code)


def _check_track(track: Node, number: int, media: MediaData, report: Report) -> int:
    """Check one track, and return its number of samples."""
    source = track.source
    track.one(b"tkhd")
    description = track.enter(b"mdia")
    description.one(b"hdlr")
    _check_timescale(source, description.one(b"mdhd"), report)
    information = description.enter(b"minf")
    tables = information.enter(b"stbl")
    entries = tables.one(b"stsd")
    codings = {entry.type for entry in boxes(source, entries.start + 8, entries.end)}
    if codings & ENCRYPTED_ENTRIES:
        report.encryption(f"track {number} is encrypted")

    size_box, offset_box = tables.one(b"stsz", b"stz2"), tables.one(b"stco", b"co64")
    fixed_size, count = _numbers(source, size_box, 4, 2)
    timed = sum(_table(source, tables.one(b"stts"), 2)[::2])
    report.expect(timed == count, "samples", f"track {number} has times for {timed:,} samples and sizes for {count:,}")
    report.expect(codings or not count, "samples", f"track {number} does not describe its samples")
    for box in tables.children[b"stss"]:
        keys = _table(source, box, 1)
        report.expect(max(keys, default=0) <= count, "samples", f"track {number} lists key frames that it lacks")
    if _is_external(information):
        report.warn("external", f"the media of track {number} lie in another file")
        return count

    sizes = _numbers(source, size_box, 12, count) if size_box.type == b"stsz" and not fixed_size else None
    # QuickTime sound states a size of 1 whatever its samples take, and 'stz2' packs sizes: only the start is checked.
    each = fixed_size if size_box.type == b"stsz" and fixed_size > 1 else 0
    offsets = _table(source, offset_box, 1, "Q" if offset_box.type == b"co64" else "I")
    placed = 0
    for offset, held in zip(offsets, _samples_per_chunk(source, tables.one(b"stsc"), len(offsets)), strict=False):
        length = sum(sizes[placed : placed + held]) if sizes is not None else each * held or min(held, 1)
        placed += held
        if not media.holds(offset, length):
            source.require(offset, length, f"a chunk of track {number}")
            report.error("samples", f"the chunk of track {number} at byte {offset:,} lies outside the media data")
    report.expect(placed == count, "samples", f"track {number} places {placed:,} of its {count:,} samples in chunks")
    return count


def _is_external(information: Node) -> bool:
    source = information.source
    lists = (box for node in information.each(b"dinf") for box in node.children[b"dref"])
    entries = (entry for box in lists for entry in boxes(source, box.start + 8, box.end))
    return any(not _numbers(source, entry, 0, 1)[0] & SELF_CONTAINED for entry in entries)


def _samples_per_chunk(source: Source, box: Box, chunks: int) -> Iterator[int]:
    table = _table(source, box, 3)
    for (first, following), held in zip(pairwise(chain(table[::3], [chunks + 1])), table[1::3], strict=True):
        if chunks and not 1 <= first <= following <= chunks + 1:
            raise Malformed("samples", f"box 'stsc' at byte {box.offset:,} names chunks that do not exist")
        yield from (held for _ in range(following - first))


def _check_fragment(fragment: Node, default_sizes: dict[int, int], media: MediaData, report: Report) -> None:
    source, position = fragment.source, fragment.box.offset
    for part in fragment.each(b"traf"):
        header = part.one(b"tfhd")
        flags, track = _numbers(source, header, 0, 2)
        if track not in default_sizes:
            raise Malformed("samples", f"the fragment at byte {fragment.box.offset:,} belongs to no track")
        if flags & BASE_OFFSET:
            (position,) = _numbers(source, header, 8, 1, "Q")
        elif flags & BASE_IS_MOOF:
            position = fragment.box.offset
        base, size = position, default_sizes[track]
        if flags & DEFAULT_SIZE:
            (size,) = _numbers(source, header, 8 + sum(n for flag, n in BEFORE_DEFAULT_SIZE.items() if flags & flag), 1)
        for run in part.children[b"trun"]:
            flags, count = _numbers(source, run, 0, 2)
            if flags & DATA_OFFSET:
                position = base + _numbers(source, run, 8, 1, "i")[0]
            columns = (flags & SAMPLE_FIELDS).bit_count()
            rows = _numbers(source, run, 8 + 4 * (flags & (DATA_OFFSET | FIRST_FLAGS)).bit_count(), count * columns)
            length = sum(rows[bool(flags & SAMPLE_DURATION) :: columns]) if flags & SAMPLE_SIZE else size * count
            source.require(position, length, "the media of a fragment")
            report.expect(media.holds(position, length), "samples", f"the run at byte {run.offset:,} misses its media")
            position += length
