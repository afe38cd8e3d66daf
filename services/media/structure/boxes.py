"""The boxes of MP4, QuickTime and their kin (ISO/IEC 14496-12 §4.2)."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from services.media.structure.source import Malformed, Source, label

HEADER = 8
BOX_TYPE = re.compile(rb"[ -~\xa9]{4}")


class Box(NamedTuple):
    type: bytes
    offset: int
    start: int
    """Where the content begins."""
    end: int


def boxes(source: Source, start: int, end: int) -> Iterator[Box]:
    """The boxes that fill a range of the file."""
    while start < end:
        # QuickTime may close a list of atoms with a 32-bit zero.
        if end - start < HEADER and source.is_blank(start, end):
            return
        size, kind = source.unpack(">I4s", start, f"the box header at byte {start:,}")
        if not BOX_TYPE.fullmatch(kind) and size > end - start:
            raise Malformed("structure", f"byte {start:,} should begin a box, but does not")
        content = start + HEADER
        if size == 1:
            (size,) = source.unpack(">Q", content, f"the size of box {label(kind)}")
            content += 8
        elif size == 0:
            size = end - start
        what = f"box {label(kind)} at byte {start:,}"
        source.require(start, size, what)
        if not content <= start + size <= end:
            raise Malformed("structure", f"{what} has a size of {size:,}, which does not fit its place")
        yield Box(kind, start, content, start + size)
        start += size
