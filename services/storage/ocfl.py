"""Write and read OCFL 1.1 objects on any location.

A version counts once its own inventory is there, and that is written only after its content has been read back.
"""

import io
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import BinaryIO

from events.errors import EnvironmentFault, NotFound, Refused
from services.storage import inventory as inventories
from services.storage.inventory import (
    INVENTORY,
    OBJECT_DECLARATION,
    OBJECT_DECLARATION_TEXT,
    SIDECAR,
    Entry,
    Inventory,
    User,
    sha512,
    sidecar,
)
from services.storage.layout import ensure_root, object_folder
from services.storage.location import Location, read
from services.storage.streams import Damaged, checked, sha512_of, sha512_read_back, side_by_side

__all__ = ["Damaged", "Entry", "StoredObject", "User", "VersionConflict", "install", "write_version"]

_REMEDY = "Run `kroniek fixity --repair`."


class VersionConflict(Refused):
    """The object already has a version of this number, with other content."""


class StoredObject:
    """One object on one location, as of a version (by default the newest).

    The inventory must have `inventory_digest`, which is the ledger's word; without it, the digest in its sidecar.
    """

    def __init__(
        self, location: Location, object_id: str, version: int | None = None, inventory_digest: str | None = None
    ) -> None:
        self.location = location
        self.folder = object_folder(object_id)
        self._title = f"{object_id} on location {location.name}"
        folder = f"{self.folder}/v{version}" if version else self.folder
        try:
            self.inventory_bytes = read(location, f"{folder}/{INVENTORY}")
            expected = inventory_digest or read(location, f"{folder}/{SIDECAR}")[:128].decode("ascii", "replace")
        except FileNotFoundError:
            raise Damaged(f"The inventory of {self._title} is missing. {_REMEDY}") from None
        if sha512(self.inventory_bytes) != expected:
            raise Damaged(f"The inventory of {self._title} is damaged. {_REMEDY}")
        self.inventory = inventories.decode(self.inventory_bytes)

    def key(self, digest: str) -> str:
        """Where on the location the file with this SHA-512 lies."""
        if digest not in self.inventory.manifest:
            raise NotFound(f"{self._title} holds no file with SHA-512 {digest}.")
        return f"{self.folder}/{self.inventory.manifest[digest][0]}"

    def open(self, digest: str) -> BinaryIO:
        """The file with this SHA-512. Reading it to its end raises Damaged if the bytes have changed."""
        key = self.key(digest)
        title = f"{key.removeprefix(self.folder + '/')} of {self._title}"
        try:
            return checked(self.location.open(key), digest, f"{title} is damaged. {_REMEDY}")
        except FileNotFoundError:
            raise Damaged(f"{title} is missing. {_REMEDY}") from None


def write_version(
    location: Location,
    object_id: str,
    version: int,
    entries: Iterable[Entry],
    *,
    created: datetime,
    message: str,
    user: User,
    previous_digest: str | None = None,
) -> str:
    """Store a version whose whole state is `entries`, and give the SHA-512 of its inventory.

    The same call again changes nothing and needs no source. `previous_digest` is what the ledger recorded for the
    version before, so that a forged inventory is never built upon.
    """
    entries = list(entries)
    previous = StoredObject(location, object_id, version - 1, previous_digest).inventory if version > 1 else None
    inventory = inventories.following(previous, object_id, entries, created, message, user)
    sources = {entry.sha512: entry.source for entry in entries if entry.source}

    def open_source(digest: str) -> BinaryIO:
        if digest not in sources:
            raise ValueError(f"{inventory.manifest[digest][0]} is new to {object_id} and has no source")
        return open(sources[digest], "rb", buffering=0)

    content = inventory.encode()
    install(location, inventory, content, open_source)
    return sha512(content)


def install(location: Location, inventory: Inventory, content: bytes, source: Callable[[str], BinaryIO]) -> None:
    """Put the newest version of an inventory on a location that has those before it. `source` opens by SHA-512."""
    ensure_root(location)
    folder = object_folder(inventory.id)
    own_inventory = f"{folder}/{inventory.head}/{INVENTORY}"
    with location.lock(folder):
        if not location.exists(own_inventory):
            _write(location, folder, inventory, content, source)
        elif read(location, own_inventory) == content:
            _read_back(location, inventory, lambda path: location.open(f"{folder}/{path}"), None)
        else:
            raise VersionConflict(
                f"Location {location.name} already holds another {inventory.head} of {inventory.id}. "
                "Check that no second ledger writes to it."
            )
        if read(location, own_inventory) != content:
            raise EnvironmentFault(f"{own_inventory} on location {location.name} did not read back as written.")
        # A late retry must not turn the object back to an earlier version.
        if not location.exists(f"{folder}/v{inventory.number + 1}/{INVENTORY}"):
            for name, expected in _root_files(content).items():
                key = f"{folder}/{name}"
                if not location.exists(key) or read(location, key) != expected:
                    location.write(key, io.BytesIO(expected))


def _root_files(content: bytes) -> dict[str, bytes]:
    return {OBJECT_DECLARATION: OBJECT_DECLARATION_TEXT, INVENTORY: content, SIDECAR: sidecar(sha512(content))}


def _write(
    location: Location, folder: str, inventory: Inventory, content: bytes, source: Callable[[str], BinaryIO]
) -> None:
    # The first version arrives together with its object, so that no object is ever without an inventory.
    first = inventory.number == 1
    inside = "" if first else f"{inventory.head}/"
    closing = {f"{inventory.head}/{SIDECAR}": sidecar(sha512(content)), f"{inventory.head}/{INVENTORY}": content}
    if first:
        closing |= _root_files(content)
    with location.draft(folder if first else f"{folder}/{inventory.head}") as draft:

        def add(item: tuple[str, str]) -> None:
            with source(item[1]) as file:
                draft.add(item[0].removeprefix(inside), file)

        side_by_side(add, list(inventory.added().items()), location.parallel)
        draft.settle()
        _read_back(location, inventory, lambda path: draft.open(path.removeprefix(inside)), source)
        draft.publish({key.removeprefix(inside): value for key, value in closing.items()})


def _read_back(
    location: Location,
    inventory: Inventory,
    stored: Callable[[str], BinaryIO],
    source: Callable[[str], BinaryIO] | None,
) -> None:
    def compare(item: tuple[str, str]) -> None:
        path, digest = item
        if sha512_read_back(stored(path)) == digest:
            return
        if source and sha512_of(source(digest)) != digest:
            raise EnvironmentFault(
                f"{path} of {inventory.id} changed after its digest was recorded, and was not stored. "
                "Check the disk that holds the quarantine zone, and hand the delivery in again."
            )
        raise EnvironmentFault(
            f"{path} of {inventory.id} did not read back as written on location {location.name}. Check that medium."
        )

    side_by_side(compare, list(inventory.added().items()), location.parallel)
