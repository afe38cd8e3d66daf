"""Reading a file whose offsets and lengths cannot be trusted."""

import errno
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

BLOCK = 1 << 20
LARGEST_READ = 256 << 20
# A library that seeks to a nonsensical offset gets these from the kernel; they say nothing about the disk.
_CAUSED_BY_THE_FILE = {None, errno.EINVAL, errno.EOVERFLOW}


class Malformed(Exception):
    """The file breaks its format so badly that reading cannot go on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class PastLimit(Exception):
    """The file may be sound, but reading it would pass a stated limit."""


def raise_if_environment(error: Exception) -> None:
    """Parsers raise anything on bad input, OSError included. A failing disk or a lack of memory is no verdict."""
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno not in _CAUSED_BY_THE_FILE):
        raise error


class Source:
    """An open file, read by offset. A read past its end is a finding that names what was being read."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.size = file.seek(0, 2)

    def peek(self, offset: int, length: int) -> bytes:
        """As many of these bytes as the file has."""
        if not 0 <= offset < self.size:
            return b""
        self.file.seek(offset)
        return self.file.read(min(length, self.size - offset))

    def require(self, offset: int, length: int, what: str) -> None:
        if offset < 0 or length < 0:
            raise Malformed("structure", f"{what} has an impossible position or length")
        if offset + length > self.size:
            raise Malformed("truncated", f"{what} runs to byte {offset + length:,}, but the file has {self.size:,}")

    def read(self, offset: int, length: int, what: str) -> bytes:
        self.require(offset, length, what)
        if length > LARGEST_READ:
            raise PastLimit(f"{what} is larger than {LARGEST_READ >> 20} MiB")
        return self.peek(offset, length)

    def unpack(self, layout: str, offset: int, what: str) -> tuple[Any, ...]:
        return struct.unpack(layout, self.read(offset, struct.calcsize(layout), what))

    def blocks(self, offset: int, length: int, what: str) -> Iterator[bytes]:
        self.require(offset, length, what)
        for start in range(offset, offset + length, BLOCK):
            yield self.peek(start, min(BLOCK, offset + length - start))

    def is_blank(self, start: int, end: int) -> bool:
        """Whether these bytes are all zero, as padding is."""
        return all(block.count(0) == len(block) for block in self.blocks(start, end - start, "padding"))


def label(code: bytes) -> str:
    """A four-character code as it can stand in a message."""
    return repr(code)[1:]
