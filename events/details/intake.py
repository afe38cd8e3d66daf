"""Details of taking a delivery in."""

from msgspec import Struct

from events.model import Detail


class Submitted(Detail, frozen=True):
    """A delivery is offered. `source` is where the transfer finds it; the count and bytes are the producer's word."""

    source: str
    name: str
    producer: str = ""
    declared_files: int | None = None
    declared_bytes: int | None = None


class Received(Detail, frozen=True):
    """A file as it arrived. `modified` is in whole seconds since 1970, with `nanoseconds` on top."""

    path: str
    size: int
    digests: dict[str, str]
    modified: int | None = None
    nanoseconds: int = 0
    mode: int | None = None


class Folder(Struct, frozen=True):
    path: str
    modified: int | None = None
    nanoseconds: int = 0


class FoldersListed(Detail, frozen=True):
    """Part of the list of a delivery's folders, the empty ones too."""

    folders: tuple[Folder, ...]


class Transferred(Detail, frozen=True):
    """All of a delivery is in the quarantine zone. `container` is folder, file, zip, tar or tar.gz and the like."""

    container: str
    files: int
    bytes: int


class Scanned(Detail, frozen=True):
    """What the scanner found in a file."""

    signature: str


class Appraised(Detail, frozen=True):
    """The verdict on a whole delivery: accepted, rejected or quarantined."""

    verdict: str
    errors: int
    warnings: int
