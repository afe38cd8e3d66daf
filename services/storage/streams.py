"""Reading stored bytes: hashing them, checking them on the way, and doing so side by side."""

import hashlib
import io
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO, TypeVar, cast

from events.errors import Refused
from services.storage.digests import chunks_of, read_ahead

Item = TypeVar("Item")
Result = TypeVar("Result")

BUFFER_BYTES = 2**18
# Enough turns for the threads to finish together, and few enough that handing them out costs nothing.
_TURNS_PER_THREAD = 16


class Damaged(Refused):
    """Stored bytes are absent, or are not what the ledger recorded."""


def sha512_of(file: BinaryIO) -> str:
    """Hash a file to its end, and close it. A large one passes through one buffer, which stays in the core's cache."""
    with file:
        digest = hashlib.sha512(first := file.read(BUFFER_BYTES))
        if first:
            buffer = memoryview(bytearray(len(first)))
            while size := cast(io.RawIOBase, file).readinto(buffer):
                digest.update(buffer[:size])
    return digest.hexdigest()


def sha512_read_back(file: BinaryIO) -> str:
    """The same, for a file that must come from the medium while a core is to spare."""
    digest = hashlib.sha512()
    with file:
        for chunk in read_ahead(chunks_of(file)):
            digest.update(chunk)
    return digest.hexdigest()


class _Checking(io.RawIOBase):
    def __init__(self, file: BinaryIO, expected: str, complaint: str) -> None:
        self._file = file
        self._expected = expected
        self._complaint = complaint
        self._digest = hashlib.sha512()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._file.read(len(buffer))
        self._digest.update(chunk)
        if not chunk and self._digest.hexdigest() != self._expected:
            raise Damaged(self._complaint)
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def close(self) -> None:
        self._file.close()
        super().close()


def checked(file: BinaryIO, sha512: str, complaint: str) -> BinaryIO:
    """The same bytes, but the read that meets the end raises Damaged if they had another digest."""
    return io.BufferedReader(_Checking(file, sha512, complaint))


def side_by_side(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """The result for each item, in order. After a failure no new turn starts."""
    if threads < 2 or len(items) < 2:
        return [work(item) for item in items]
    size = max(1, len(items) // (threads * _TURNS_PER_THREAD))
    with ThreadPoolExecutor(threads) as pool:
        turns = pool.map(lambda start: [work(item) for item in items[start : start + size]], range(0, len(items), size))
        return [result for turn in turns for result in turn]
