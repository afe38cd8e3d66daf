"""The OCFL 1.1 inventory, and how one version follows from the last. Nothing here touches storage."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from events.names import extension

INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha512"
OBJECT_DECLARATION = "0=ocfl_object_1.1"
OBJECT_DECLARATION_TEXT = b"ocfl_object_1.1\n"

# Where a file goes whose own name is not safe on every medium.
FALLBACK_FOLDER = "by-digest"
_SEGMENT_LIMIT = 255
# An S3 key holds 1,024 bytes, which the prefix and the object's folder share.
_PATH_LIMIT = 600
_UNSAFE = re.compile(
    r'[\x00-\x1f\x7f-\x9f\\<>:"|?*\u2028\u2029\ufffe\uffff]|[. ](/|$)|(^|/)( |(con|prn|aux|nul|com\d|lpt\d)([./]|$))',
    re.IGNORECASE,
)
_PLAIN_EXTENSION = re.compile("[a-z0-9]{1,10}")


class Entry(msgspec.Struct, frozen=True):
    """One file of a version. `source` may be None when the object already holds these bytes."""

    path: str
    sha512: str
    size: int
    source: Path | None = None


class User(msgspec.Struct, frozen=True, omit_defaults=True):
    """Who made a version. OCFL asks for the address to be a URI."""

    name: str
    address: str | None = None


class Version(msgspec.Struct, frozen=True):
    created: str
    message: str
    user: User
    state: dict[str, list[str]]


class Inventory(msgspec.Struct, frozen=True, rename="camel"):
    id: str
    type: str
    digest_algorithm: str
    head: str
    manifest: dict[str, list[str]]
    versions: dict[str, Version]

    @property
    def number(self) -> int:
        return len(self.versions)

    def state(self, version: int | None = None) -> dict[str, str]:
        """The digest of each logical path in a version, by default the newest."""
        state = self.versions[f"v{version or self.number}"].state
        return {path: digest for digest, paths in state.items() for path in paths}

    def added(self) -> dict[str, str]:
        """The digest of each content path that the newest version brought."""
        folder = f"{self.head}/"
        return {paths[0]: digest for digest, paths in self.manifest.items() if paths[0].startswith(folder)}

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"


def decode(content: bytes) -> Inventory:
    return msgspec.json.decode(content, type=Inventory)


def sha512(content: bytes) -> str:
    return hashlib.sha512(content).hexdigest()


def sidecar(digest: str) -> bytes:
    return f"{digest} {INVENTORY}\n".encode()


def following(
    previous: Inventory | None, object_id: str, entries: Iterable[Entry], created: datetime, message: str, user: User
) -> Inventory:
    """The inventory with one more version, whose whole state is `entries`. Their order makes no difference."""
    versions = dict(previous.versions) if previous else {}
    manifest = dict(previous.manifest) if previous else {}
    head = f"v{len(versions) + 1}"
    ordered = sorted(entries, key=lambda entry: entry.path)
    _check_logical_paths([entry.path for entry in ordered])
    state: dict[str, list[str]] = {}
    taken = {FALLBACK_FOLDER: ""}
    for entry in ordered:
        state.setdefault(entry.sha512, []).append(entry.path)
        if entry.sha512 not in manifest:
            path = entry.path if _is_safe(entry.path) and _take(entry.path, taken) else _fallback(entry)
            manifest[entry.sha512] = [f"{head}/content/{path}"]
    versions[head] = Version(created.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"), message, user, state)
    return Inventory(object_id, "https://ocfl.io/1.1/spec/#inventory", "sha512", head, manifest, versions)


def _check_logical_paths(paths: list[str]) -> None:
    """OCFL 1.1 §3.5.3.1. The caller builds these paths, so a breach is a fault of the program."""
    files = set(paths)
    if len(files) < len(paths):
        raise ValueError("a logical path occurs twice")
    folders: set[str] = set()
    for path in paths:
        if not {"", ".", ".."}.isdisjoint(path.split("/")):
            raise ValueError(f"{path!r} is not a logical path")
        while (path := path.rpartition("/")[0]) and path not in folders:
            folders.add(path)
    if both := files & folders:
        raise ValueError(f"{min(both)!r} is both a file and a folder")


def _is_safe(path: str) -> bool:
    encoded = path.encode()
    return (
        len(encoded) <= _PATH_LIMIT
        and all(len(segment) <= _SEGMENT_LIMIT for segment in encoded.split(b"/"))
        and not _UNSAFE.search(path)
    )


def _take(path: str, taken: dict[str, str]) -> bool:
    """Reserve a path, unless a file system blind to letter case or to Unicode form would confuse it with another."""
    spellings = {}
    while path:
        folded = unicodedata.normalize("NFC", path).casefold()
        if folded in taken:
            if taken[folded] != path:
                return False
            break
        spellings[folded] = path
        path = path.rpartition("/")[0]
    taken.update(spellings)
    return True


def _fallback(entry: Entry) -> str:
    suffix = extension(entry.path)
    return f"{FALLBACK_FOLDER}/{entry.sha512[:64]}" + (f".{suffix}" if _PLAIN_EXTENSION.fullmatch(suffix) else "")
