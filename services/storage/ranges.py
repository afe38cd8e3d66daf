"""Read any range of a file without ever giving out a byte that has not been checked.

The ledger has one digest for the whole file. So the file is read whole once, and while that digest is checked each
block gets a digest of its own. From then on a range costs only its blocks.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from events.errors import EnvironmentFault
from services.storage.streams import Damaged

BLOCK = 2**20
_MARK = 16
Opener = Callable[[], BinaryIO]


def _mark(block: bytes) -> bytes:
    return hashlib.sha256(block).digest()[:_MARK]


class CheckedRanges:
    """Every method blocks. `copies` each open the same file, on one location."""

    def __init__(self, copies: Sequence[Opener], sha512: str, complaint: str) -> None:
        self._copies = list(copies)
        self._complaint = complaint
        faults: list[Exception] = []
        for opener in copies:
            digest, marks = hashlib.sha512(), bytearray()
            for block in self._blocks(opener, 0, faults):
                digest.update(block)
                marks += _mark(block)
            if digest.hexdigest() == sha512:
                self._marks = bytes(marks)
                return
        raise self._failure(faults)

    def read(self, start: int, end: int) -> Iterator[bytes]:
        """The bytes from `start` up to `end`. Where a copy is damaged, the next one takes over."""
        faults: list[Exception] = []
        sound_somewhere = True
        while start < end:
            if not sound_somewhere:
                raise self._failure(faults)
            before = start
            for opener in self._copies:
                for block in self._blocks(opener, start // BLOCK, faults):
                    number, skipped = divmod(start, BLOCK)
                    if _mark(block) != self._marks[number * _MARK : (number + 1) * _MARK]:
                        break
                    part = block[skipped : skipped + end - start]
                    yield part
                    if (start := start + len(part)) >= end:
                        return
            sound_somewhere = start > before

    def _blocks(self, opener: Opener, first: int, faults: list[Exception]) -> Iterator[bytes]:
        try:
            with opener() as file:
                if file.seekable():
                    file.seek(first * BLOCK)
                else:
                    for _ in range(first):
                        file.read(BLOCK)
                while block := _whole_block(file):
                    yield block
        except FileNotFoundError:
            return
        except (OSError, EnvironmentFault) as fault:
            faults.append(fault)

    def _failure(self, faults: Sequence[Exception]) -> Exception:
        """While a location is away, nobody can say that there is no sound copy."""
        return (
            EnvironmentFault("A storage location does not answer. Try again later.")
            if faults
            else Damaged(self._complaint)
        )


def _whole_block(file: BinaryIO) -> bytes:
    block = file.read(BLOCK)
    while 0 < len(block) < BLOCK and (more := file.read(BLOCK - len(block))):
        block += more
    return block
