"""The elements of EBML (RFC 8794), the syntax of Matroska."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from services.media.structure.source import Malformed, Source


class Element(NamedTuple):
    id: int
    offset: int
    start: int
    """Where the data begins."""
    end: int
    open_ended: bool = False
    """Its size was not known when it was written, so `end` is only that of its parent."""


def variable_integer(data: bytes, position: int = 0) -> tuple[int, int]:
    """The value without its length marker, and the number of bytes. No bytes if it is malformed or cut off."""
    length = 9 - data[position].bit_length() if position < len(data) else 9
    if length > 8 or position + length > len(data):
        return 0, 0
    return int.from_bytes(data[position : position + length]) ^ (1 << 7 * length), length


def element_at(source: Source, offset: int, parent_end: int) -> Element:
    head = source.peek(offset, 12)
    _, id_length = variable_integer(head)
    size, size_length = variable_integer(head, id_length)
    if not (0 < id_length <= 4 and size_length):
        raise Malformed("truncated" if len(head) < 12 else "structure", f"byte {offset:,} begins no whole element")
    name, start = int.from_bytes(head[:id_length]), offset + id_length + size_length
    if size == (1 << 7 * size_length) - 1:
        return Element(name, offset, start, parent_end, open_ended=True)
    source.require(start, size, f"the element at byte {offset:,}")
    if start + size > parent_end:
        raise Malformed("structure", f"element {name:X} at byte {offset:,} overruns its parent")
    return Element(name, offset, start, start + size)


def children(source: Source, parent: Element, siblings: Container[int] = ()) -> Iterator[Element]:
    """The elements inside a master element. An open-ended one ends where one of its `siblings` begins (§6.2)."""
    position = parent.start
    while position < parent.end:
        child = element_at(source, position, parent.end)
        if parent.open_ended and child.id in siblings:
            return
        if child.open_ended:
            raise Malformed("structure", f"element {child.id:X} at byte {position:,} may not have an unknown size")
        yield child
        position = child.end
