"""Compare files in an auditor's hands with the digests that a bundle's events prove."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import Struct

from events import names
from events.details.intake import Received
from events.details.structure import Derived, FileMade, Unpacked
from events.errors import NotFound
from events.model import Event, Problem, error

ALGORITHM = "sha512"


class Match(Struct, frozen=True):
    """The file `given` has the bytes that the ledger recorded under `path`."""

    given: str
    path: str


class Holdings:
    def __init__(self) -> None:
        self._digests: dict[str, str] = {}

    def __len__(self) -> int:
        return len(self._digests)

    def learn(self, event: Event) -> None:
        file = event.detail.file if isinstance(event.detail, FileMade) else event.detail
        if isinstance(file, Received | Unpacked | Derived) and ALGORITHM in file.digests:
            self._digests.setdefault(file.path, file.digests[ALGORITHM])

    def compare(self, given: Sequence[Path]) -> tuple[list[Match], list[Problem]]:
        """A file in a folder is held to the digest of its path, if the bundle has that. Others go by content."""
        by_digest = {digest: path for path, digest in self._digests.items()}
        matches, problems = [], []
        for file, relative in _files(given):
            shown = names.to_text(os.fsencode(file))
            with file.open("rb") as content:
                digest = hashlib.file_digest(content, ALGORITHM).hexdigest()
            if relative in self._digests and self._digests[relative] != digest:
                message = f"differs from {relative} as the ledger recorded it. Ask for a new copy."
                problems.append(error("file.differs", shown, message))
            elif digest in by_digest:
                matches.append(Match(shown, relative if relative in self._digests else by_digest[digest]))
            else:
                message = "has the bytes of no file in this bundle. Ask for a new copy, or for its own bundle."
                problems.append(error("file.unknown", shown, message))
        return matches, problems


def _files(given: Sequence[Path]) -> Iterator[tuple[Path, str]]:
    for path in given:
        if path.is_file():
            yield path, ""
        elif found := sorted(file for file in path.rglob("*") if file.is_file()):
            yield from ((file, names.to_text(os.fsencode(file.relative_to(path)))) for file in found)
        else:
            raise NotFound(f"There is no file at or below {path}. Give a file or a folder of files to compare.")
