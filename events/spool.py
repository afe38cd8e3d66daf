"""Messages in a file, so that a history of any length costs no memory and can be read in another process."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from events.codec import decode
from events.model import Event

_LENGTH_BYTES = 4


def add(file: IO[bytes], message: bytes) -> None:
    file.write(len(message).to_bytes(_LENGTH_BYTES) + message)


@dataclass(frozen=True)
class Spool:
    path: Path

    def __call__(self) -> Iterator[Event]:
        with self.path.open("rb") as file:
            while header := file.read(_LENGTH_BYTES):
                yield decode(file.read(int.from_bytes(header)))
