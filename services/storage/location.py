"""What Kroniek asks of a place that keeps an OCFL storage root.

A key is a path below the root, with forward slashes. Every method blocks. A key that is not there raises
FileNotFoundError; a location that cannot answer raises another OSError or an EnvironmentFault.
"""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from typing import BinaryIO, Protocol

# OCFL 1.1 §4.4 leaves `extensions` to the application. All that is not an AIP lives in this one folder.
OWN_FOLDER = "extensions/kroniek"
# The size under which a link, a pipe or a device is listed.
NOT_A_FILE = -1


class Draft(Protocol):
    """A folder being written, which no reader takes for real until it is published. Keys are relative to it."""

    def add(self, key: str, content: BinaryIO) -> None: ...

    def settle(self) -> None:
        """Make all that was added durable."""

    def open(self, key: str) -> BinaryIO:
        """Read from the medium, past any cache."""

    def publish(self, closing: Mapping[str, bytes]) -> None:
        """Add the closing files, in their order, and make the folder real."""


class Location(Protocol):
    """A disk folder or an S3 prefix."""

    name: str
    medium: str
    address: str
    """Where it is, free of secrets."""
    parallel: int
    """How many transfers at once serve it best."""

    def open(self, key: str) -> BinaryIO: ...

    def exists(self, key: str) -> bool: ...

    def write(self, key: str, content: BinaryIO) -> None:
        """Create or replace one file: durably, and whole or not at all."""

    def files(self, folder: str) -> Iterator[tuple[str, int]]:
        """The key and size of every file below a folder, in no fixed order. The root is the empty string."""

    def children(self, folder: str) -> Iterator[str]:
        """The names directly in a folder. Those of folders end in a slash."""

    def copy(self, key: str, target: str) -> None:
        """Keep the bytes under a second key as well."""

    def delete(self, key: str) -> None:
        """Remove a file, if it is there."""

    def delete_folder(self, folder: str) -> None:
        """Remove a folder with all in it, if it is there."""

    def lock(self, folder: str) -> AbstractContextManager[None]:
        """Keep other writers out of a folder, where the medium can."""

    def draft(self, folder: str) -> AbstractContextManager[Draft]:
        """Start a folder that does not count yet. The caller holds the lock."""


def read(location: Location, key: str) -> bytes:
    """The whole of a small file."""
    with location.open(key) as file:
        return file.read()
