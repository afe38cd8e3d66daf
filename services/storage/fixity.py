"""Compare one copy of an object with what the ledger recorded. Nothing here writes."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from events.details.custody import Finding
from events.errors import EnvironmentFault
from services.storage.inventory import (
    INVENTORY,
    OBJECT_DECLARATION,
    OBJECT_DECLARATION_TEXT,
    SIDECAR,
    Inventory,
    sha512,
    sidecar,
)
from services.storage.location import NOT_A_FILE, Location
from services.storage.streams import sha512_of, side_by_side

_VERSION_FOLDER = re.compile(r"v(\d+)/")


class Expected(NamedTuple):
    """A file that a copy must hold. `content` is set where the ledger alone says what the bytes are."""

    path: str
    sha512: str
    content: bytes | None = None

    @property
    def is_content(self) -> bool:
        return "/content/" in self.path


class Fault(NamedTuple):
    """`found` is the digest of a damaged file, or the reason why a file could not be checked."""

    expected: Expected
    finding: Finding
    found: str = ""


class Extent(NamedTuple):
    """Which content to read: one in `every` files, from just after a path, until `budget` bytes are spent.

    Successive values of `turn` give samples that together cover all files.
    """

    every: int = 1
    turn: int = 0
    after: str = ""
    budget: float = math.inf


class Inspection(NamedTuple):
    """`stopped_after` is the last path that was read, if the budget ran out before the end."""

    files: int
    bytes: int
    faults: list[Fault]
    unknown: list[str]
    stopped_after: str


def expected_files(inventory: Inventory, digests: Sequence[str]) -> list[Expected]:
    """All files of a copy that has a version for each of these inventory digests, in the order to restore them."""
    versions = {f"v{number}" for number in range(1, len(digests) + 1)}
    files = sorted(
        Expected(path, digest)
        for digest, paths in inventory.manifest.items()
        for path in paths
        if path.partition("/")[0] in versions
    )
    folders = [*((f"v{number}/", digest) for number, digest in enumerate(digests, 1)), ("", digests[-1])]
    for folder, digest in folders:
        files.append(Expected(folder + SIDECAR, sha512(sidecar(digest)), sidecar(digest)))
        files.append(Expected(folder + INVENTORY, digest))
    return [*files, Expected(OBJECT_DECLARATION, sha512(OBJECT_DECLARATION_TEXT), OBJECT_DECLARATION_TEXT)]


def inspect(
    location: Location, folder: str, expected: Sequence[Expected], extent: Extent, arriving: range = range(0)
) -> Inspection:
    """See that every file is there, and read the inventories and the content within the extent.

    `arriving` numbers the versions that may be on their way to this copy, which is free to hold them already.
    """
    sizes = {key[len(folder) + 1 :]: size for key, size in location.files(folder)}
    known = {file.path for file in expected}
    unknown = {path: version_of(path) for path in sizes if path not in known}
    if arriving and arriving[0] in unknown.values():
        expected = [file for file in expected if file.path not in (INVENTORY, SIDECAR)]
    faults = [Fault(file, "missing") for file in expected if file.path not in sizes]
    faults += [Fault(file, "damaged") for file in expected if sizes.get(file.path) == NOT_A_FILE]
    present = [file for file in expected if sizes.get(file.path, NOT_A_FILE) != NOT_A_FILE]
    content, stopped_after = _within(extent, [file for file in present if file.is_content], sizes)
    # The largest go first, so that no thread is left alone with one at the end.
    reading = sorted([*content, *(file for file in present if not file.is_content)], key=lambda file: -sizes[file.path])
    away: list[EnvironmentFault] = []

    def compare(file: Expected) -> Fault | None:
        if away:
            return Fault(file, "unchecked", str(away[0]))
        try:
            found = sha512_of(location.open(f"{folder}/{file.path}"))
        except FileNotFoundError:
            return Fault(file, "missing")
        except OSError as fault:
            return Fault(file, "unchecked", fault.strerror or str(fault))
        except EnvironmentFault as fault:
            # One object can be out of reach, as in an archive tier. When all are, trying each would take hours.
            if not _answers(location, folder):
                away.append(fault)
            return Fault(file, "unchecked", str(fault))
        return None if found == file.sha512 else Fault(file, "damaged", found)

    faults += filter(None, side_by_side(compare, reading, location.parallel))
    if away:
        raise away[0]
    order = {file.path: position for position, file in enumerate(expected)} if faults else {}
    return Inspection(
        len(reading),
        sum(sizes[file.path] for file in reading),
        sorted(faults, key=lambda fault: order[fault.expected.path]),
        sorted(path for path, version in unknown.items() if version not in arriving),
        stopped_after,
    )


def _answers(location: Location, folder: str) -> bool:
    try:
        location.exists(f"{folder}/{OBJECT_DECLARATION}")
    except EnvironmentFault:
        return False
    return True


def version_of(path: str) -> int:
    """The version in whose folder a path lies, or 0."""
    match = _VERSION_FOLDER.match(path)
    return int(match[1]) if match else 0


def _within(extent: Extent, content: list[Expected], sizes: dict[str, int]) -> tuple[list[Expected], str]:
    every = min(extent.every, len(content)) or 1
    chosen = [file for file in content[extent.turn % every :: every] if file.path > extent.after]
    spent = 0
    for position, file in enumerate(chosen):
        spent += sizes[file.path]
        # One file is always read, or a file larger than the budget would never be.
        if spent > extent.budget and position:
            return chosen[:position], chosen[position - 1].path
    return chosen, ""
