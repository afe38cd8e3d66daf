"""What a delivery holds, and the limits and the names past which it is refused."""

import re
import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, NoReturn

from events.details.intake import Folder
from events.model import Problem, error
from services.packages.reading.tree import Tree

FILE_LIMIT = 1_000_000
PATH_LIMIT = 32_768
DEPTH_LIMIT = 2048
# Every folder's path is held too, so a few deep paths in a small container can take as much as a million files do.
ALL_PATHS_LIMIT = 250_000_000
# Deflate cannot pass 1,032 to 1, and only a run of one byte comes near it. Small containers are let off.
RATIO_LIMIT = 500
RATIO_FREE_BYTES = 2**30

_LEAVES = re.compile(r"^([/\\]|[A-Za-z]:[/\\])|(^|/)\.\.(/|$)")


@dataclass(slots=True)
class Entry:
    path: str
    size: int
    modified_ns: int | None
    mode: int | None
    open: Callable[[], IO[bytes]]


class PastLimit(Exception):
    """Listing goes no further."""


def stop(rule: str, message: str) -> NoReturn:
    raise PastLimit(error(f"transfer.{rule}", "", message))


@dataclass
class Source:
    """A delivery, listed. Entries stand in the container's order, which is the quick one to read them in."""

    name: str
    container: str
    byte_limit: float = float("inf")
    entries: dict[str, Entry] = field(default_factory=dict)
    folders: dict[str, Folder] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    size: int = 0
    characters: int = 0

    def tree(self) -> Tree:
        sizes = {path: entry.size for path, entry in self.entries.items()}
        root = self.name if self.container == "folder" else ""
        return Tree(self.name, self.container, root, sizes, self.folders, lambda path: self.entries[path].open())

    def unreadable(self, path: str, fault: Exception) -> Problem:
        if self.container in ("folder", "file"):
            reason = getattr(fault, "strerror", None) or fault
            return error(
                "transfer.unreadable", path, f"cannot be read: {reason}. Make it readable and hand it in again."
            )
        return error("transfer.broken", path, f"cannot be unpacked: {fault}. Make the {self.container} file again.")

    def refuse(self, rule: str, path: str, message: str) -> None:
        self.problems.append(error(f"transfer.{rule}", path[:1000], message))

    def add(self, name: str, mode: int, size: int, modified_ns: int | None, open: Callable[[], IO[bytes]]) -> None:
        path = "/".join(part for part in name.split("/") if part not in ("", "."))
        self.characters += len(name)
        if _LEAVES.search(name):
            self.refuse("outside-path", name, "leads out of the delivery. Pack it with a relative path.")
        elif len(path) > PATH_LIMIT or "\0" in path:
            self.refuse("path", path, f"has a zero byte, or more than {PATH_LIMIT:,} characters. Rename it.")
        elif path.count("/") > DEPTH_LIMIT:
            self.refuse("path", path, f"lies more than {DEPTH_LIMIT:,} folders deep. Move it up.")
        elif stat.S_ISLNK(mode):
            self.refuse("link", path, "is a link. Put the file itself in its place, or remove it.")
        elif stat.S_ISDIR(mode):
            seconds, nanoseconds = (None, 0) if modified_ns is None else divmod(modified_ns, 10**9)
            self._add_folder(Folder(path, seconds, nanoseconds))
        elif not stat.S_ISREG(mode):
            self.refuse("special-file", path, "is a device, pipe or socket, not a file. Remove it.")
        elif not path or path in self.entries:
            self.refuse("duplicate", path or name, "is in the container twice. Pack it once.")
        else:
            self.entries[path] = Entry(path, size, modified_ns, stat.S_IMODE(mode) or None, open)
            self.size += size
            self._add_parents(path)
        self.check_limits(len(self.entries) + len(self.folders) + len(self.problems), self.size)

    def _add_folder(self, folder: Folder) -> None:
        if folder.path:
            self.folders[folder.path] = folder
            self._add_parents(folder.path)

    def _add_parents(self, path: str) -> None:
        while (path := path.rpartition("/")[0]) and path not in self.folders:
            self.folders[path] = Folder(path)
            self.characters += len(path)

    def check_limits(self, count: int = 0, size: int = 0) -> None:
        if count > FILE_LIMIT:
            stop("too-many-files", f"holds more than {FILE_LIMIT:,} files and folders. Split it.")
        if self.characters > ALL_PATHS_LIMIT:
            stop("path", f"has paths of more than {ALL_PATHS_LIMIT:,} characters in all. Split it.")
        if size > self.byte_limit:
            stop("ratio", f"unpacks to more than {RATIO_LIMIT} times its size. Hand it in uncompressed.")
