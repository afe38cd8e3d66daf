"""State the display aspect ratio in a Matroska file that was just written.

PyAV cannot hand the ratio to the muxer, and without it anamorphic video plays squeezed. So each video track is written
with padding after its name, and that room is then used for the ratio. Nothing else in the file moves.
"""

import zlib
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

from services.media.structure.ebml import variable_integer

PADDING = "_" * 48
# Element ids, from RFC 8794 and RFC 9559.
_SEGMENT, _TRACKS, _ENTRY, _NAME, _VIDEO = map(bytes.fromhex, ("18538067", "1654AE6B", "AE", "536E", "E0"))
_WIDTH, _HEIGHT, _UNIT, _CRC, _VOID = map(bytes.fromhex, ("54B0", "54BA", "54B2", "BF", "EC"))
_AS_A_RATIO = b"\3"
_HEADER_BYTES = 2**20
_LONGEST_SIZE = 8


def state_display_shapes(path: Path, ratios: Sequence[Fraction | None]) -> None:
    """One ratio of width to height for each video track, in order, or None if it is not known."""
    with path.open("r+b") as file:
        head = file.read(_HEADER_BYTES)
        segment = next(start for id, start, _ in _elements(head) if id == _SEGMENT)
        start, end = next((start, end) for id, start, end in _elements(head, segment) if id == _TRACKS)
        tracks, remaining = bytearray(head[start:end]), iter(ratios)
        parts = list(_elements(bytes(tracks)))
        for id, first, last in parts:
            if id == _ENTRY and _VIDEO in dict(children := _children(bytes(tracks[first:last]))):
                entry = b"".join(_edited(children, next(remaining)))
                tracks[first:last] = entry + _void(last - first - len(entry))
        if parts[0][0] == _CRC:
            _, first, last = parts[0]
            tracks[first:last] = zlib.crc32(tracks[last:]).to_bytes(4, "little")
        file.seek(start)
        file.write(tracks)


def _edited(children: list[tuple[bytes, bytes]], ratio: Fraction | None) -> Iterator[bytes]:
    for id, content in children:
        if id == _NAME:
            content = content.removesuffix(PADDING.encode())
        elif id == _VIDEO and ratio:
            kept = [child for child in _children(content) if child[0] not in (_WIDTH, _HEIGHT, _UNIT)]
            shape = [(_WIDTH, ratio.numerator.to_bytes(4)), (_HEIGHT, ratio.denominator.to_bytes(4))]
            content = b"".join(_element(*child) for child in (*kept, *shape, (_UNIT, _AS_A_RATIO)))
        if id != _VOID and (content or id != _NAME):
            yield _element(id, content)


def _elements(data: bytes, position: int = 0) -> Iterator[tuple[bytes, int, int]]:
    """Each element's id, and where its content starts and ends."""
    while position < len(data):
        size_at = position + 9 - data[position].bit_length()
        size, width = variable_integer(data, size_at)
        start, end = size_at + width, size_at + width + size
        yield data[position:size_at], start, end
        position = end


def _children(data: bytes) -> list[tuple[bytes, bytes]]:
    return [(id, data[start:end]) for id, start, end in _elements(data)]


def _element(id: bytes, content: bytes, width: int = 0) -> bytes:
    width = width or ((len(content) + 1).bit_length() + 6) // 7
    return id + (1 << 7 * width | len(content)).to_bytes(width) + content


def _void(length: int) -> bytes:
    return _element(_VOID, bytes(length - len(_VOID) - _LONGEST_SIZE), _LONGEST_SIZE)
