"""Open what a producer hands in: a folder, a single file, a tar or a zip. It is only ever read."""

import calendar
import lzma
import os
import re
import stat
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

from events.details.intake import Folder
from events.model import Problem, error
from events.names import to_text
from services.packages.tree import Tree
from services.packages.unzipping import declared_members, open_member

FILE_LIMIT = 1_000_000
PATH_LIMIT = 32_768
DEPTH_LIMIT = 2048
# Every folder's path is held too, so a few deep paths in a small container can take as much as a million files do.
ALL_PATHS_LIMIT = 250_000_000
TAR_HEADER_LIMIT = 2**20
# Deflate cannot pass 1,032 to 1, and only a run of one byte comes near it. Small containers are let off.
RATIO_LIMIT = 500
RATIO_FREE_BYTES = 2**30

# Containers are known by name, not by content: a .docx or a .siard is a zip too, and is one file.
_CONTAINERS = {
    ".zip": "zip",
    ".tar": "tar",
    ".tar.gz": "tar.gz",
    ".tgz": "tar.gz",
    ".tar.bz2": "tar.bz2",
    ".tar.xz": "tar.xz",
}
_COMPRESSIONS = {b"\x1f\x8b": "tar.gz", b"BZh9": "tar.bz2", b"\xfd7zXZ": "tar.xz"}
_LEAVES = re.compile(r"^([/\\]|[A-Za-z]:[/\\])|(^|/)\.\.(/|$)")
READ_FAULTS = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)


@dataclass(slots=True)
class Entry:
    path: str
    size: int
    modified_ns: int | None
    mode: int | None
    open: Callable[[], IO[bytes]]


class _PastLimit(Exception):
    """Listing goes no further."""


def _stop(rule: str, message: str) -> NoReturn:
    raise _PastLimit(error(f"transfer.{rule}", "", message))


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
            _stop("too-many-files", f"holds more than {FILE_LIMIT:,} files and folders. Split it.")
        if self.characters > ALL_PATHS_LIMIT:
            _stop("path", f"has paths of more than {ALL_PATHS_LIMIT:,} characters in all. Split it.")
        if size > self.byte_limit:
            _stop("ratio", f"unpacks to more than {RATIO_LIMIT} times its size. Hand it in uncompressed.")


@contextmanager
def open_source(path: Path, name: str = "") -> Iterator[Source]:
    """List the delivery. `name` is what the producer called it, where that differs from the path's last part."""
    name = name or to_text(os.fsencode(path.absolute().name))
    kind = next((kind for suffix, kind in _CONTAINERS.items() if name.lower().endswith(suffix)), "file")
    source = Source(name, "folder" if path.is_dir() else kind)
    with ExitStack() as stack:
        try:
            _list(source, path, stack)
        except _PastLimit as limit:
            source.problems.append(limit.args[0])
        except (*READ_FAULTS, ValueError, IndexError, OverflowError, RecursionError) as fault:
            source.problems.append(source.unreadable("", fault))
        for clash in sorted(source.entries.keys() & source.folders.keys()):
            source.refuse("duplicate", clash, "is both a file and a folder. Rename one of them.")
        if not source.entries and not source.problems:
            source.refuse("empty", "", "holds no file. Check the path.")
        yield source


def _list(source: Source, path: Path, stack: ExitStack) -> None:
    status = path.stat()
    if source.container == "folder":
        _list_folder(source, os.fsencode(path))
    elif source.container == "file" or not stat.S_ISREG(status.st_mode):
        source.add(source.name, status.st_mode, status.st_size, status.st_mtime_ns, lambda: path.open("rb"))
    else:
        source.byte_limit = max(RATIO_FREE_BYTES, status.st_size * RATIO_LIMIT)
        lister = _list_zip if source.container == "zip" else _list_tar
        lister(source, stack.enter_context(path.open("rb")))


def _list_folder(source: Source, top: bytes) -> None:
    pending = [b""]
    while pending:
        folder = pending.pop()
        try:
            with _opened(top, folder, os.O_DIRECTORY) as descriptor, os.scandir(descriptor) as listing:
                found = sorted((os.fsencode(item.name), item.stat(follow_symlinks=False)) for item in listing)
        except OSError as fault:
            source.problems.append(source.unreadable(to_text(folder), fault))
            continue
        for name, status in found:
            path = os.path.join(folder, name)
            # "./" keeps a folder named "C:" from being taken for a drive.
            opener = partial(_open_file, top, path, (status.st_dev, status.st_ino))
            source.add("./" + to_text(path), status.st_mode, status.st_size, status.st_mtime_ns, opener)
            if stat.S_ISDIR(status.st_mode):
                pending.append(path)


@contextmanager
def _opened(top: bytes, path: bytes, flags: int) -> Iterator[int]:
    """Open a part at a time: a path may be longer than one system call takes, and no part may have become a link."""
    descriptor = os.open(top, os.O_RDONLY | os.O_DIRECTORY)
    try:
        parts = path.split(b"/") if path else []
        for index, part in enumerate(parts, 1):
            kind = flags if index == len(parts) else os.O_DIRECTORY
            child = os.open(part, os.O_RDONLY | os.O_NOFOLLOW | kind, dir_fd=descriptor)
            os.close(descriptor)
            descriptor = child
        yield descriptor
    finally:
        os.close(descriptor)


def _open_file(top: bytes, path: bytes, listed: tuple[int, int]) -> IO[bytes]:
    # One call is enough where it leads to the very file that was listed.
    with suppress(OSError):
        descriptor = os.open(top + b"/" + path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY)
        status = os.fstat(descriptor)
        if (status.st_dev, status.st_ino) == listed and stat.S_ISREG(status.st_mode):
            return open(descriptor, "rb", buffering=8192)
        os.close(descriptor)
    with _opened(top, path, os.O_NONBLOCK) as descriptor:
        return os.fdopen(os.dup(descriptor), "rb")


class _TarMember(tarfile.TarInfo):
    """tarfile reads a long name or a pax header whole, however large it says it is."""

    __slots__ = ()

    def _proc_member(self, archive: tarfile.TarFile) -> tarfile.TarInfo:
        if self.type in b"LKxXg" and not 0 <= self.size <= TAR_HEADER_LIMIT:
            _stop("broken", f"has a tar header of more than {TAR_HEADER_LIMIT // 2**20} MiB. Make the tar file again.")
        member: tarfile.TarInfo = super()._proc_member(archive)  # type: ignore[misc]
        if member.size < 0 or archive.offset <= member.offset:
            raise tarfile.ReadError("a file in it has a size below zero")
        return member


def _list_tar(source: Source, file: IO[bytes]) -> None:
    head = file.read(6)
    file.seek(0)
    source.container = next((kind for magic, kind in _COMPRESSIONS.items() if head.startswith(magic)), source.container)
    archive = tarfile.open(fileobj=file, tarinfo=_TarMember, encoding="utf-8", errors="surrogateescape")  # noqa: SIM115

    def extract(member: tarfile.TarInfo) -> IO[bytes]:
        opened = archive.extractfile(member)
        assert opened is not None, "only regular files are opened"
        return opened

    for member in archive:
        kinds = {
            stat.S_IFREG: member.isreg(),
            stat.S_IFDIR: member.isdir(),
            stat.S_IFLNK: member.issym() or member.islnk(),
        }
        kind = next((kind for kind, fits in kinds.items() if fits), stat.S_IFCHR)
        name = to_text(member.name.encode("utf-8", "surrogateescape"))
        modified = round(member.mtime * 10**6) * 1000 if abs(member.mtime) < 2**40 else None
        source.add(name, kind | stat.S_IMODE(member.mode), member.size, modified, partial(extract, member))
        # Headers and what is refused must be unpacked too, to get past them. tarfile keeps every member.
        source.check_limits(size=archive.offset)
        member.pax_headers, member.linkname, member.uname, member.gname = {}, "", "", ""
    # tarfile takes a cut or damaged header for the end of the archive. A whole tar ends in zeros.
    stream = archive.fileobj
    stream.seek(archive.offset)
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError("it is cut short or damaged")
    # Reading to the end makes gzip check its CRC.
    while block := stream.read(2**20):
        if block.strip(b"\0") or stream.tell() > archive.offset + RATIO_FREE_BYTES:
            raise tarfile.ReadError("more data follows the end of the archive")


def _list_zip(source: Source, file: IO[bytes]) -> None:
    source.check_limits(declared_members(file))
    archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        extras = dict(_zip_extras(member.extra))
        name = _zip_name(member, extras)
        mode = member.external_attr >> 16 if member.create_system == 3 else 0
        if not stat.S_IFMT(mode) or name.endswith("/"):
            mode = stat.S_IMODE(mode) | (stat.S_IFDIR if name.endswith("/") else stat.S_IFREG)
        if member.flag_bits & 1:
            source.refuse("encrypted", name, "is encrypted. Pack it without a password.")
        else:
            source.add(name, mode, member.file_size, _zip_time(member, extras), partial(open_member, archive, member))


def _zip_extras(extra: bytes) -> Iterator[tuple[int, bytes]]:
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<HH", extra)
        yield tag, extra[4 : 4 + length]
        extra = extra[4 + length :]


def _zip_name(member: zipfile.ZipInfo, extras: dict[int, bytes]) -> str:
    """APPNOTE appendix D says code page 437 unless flagged, but macOS and Linux write their own bytes unflagged."""
    name = member.orig_filename
    if len(unicode_path := extras.get(0x7075, b"")) > 5:
        name = to_text(unicode_path[5:])
    elif member.flag_bits & 0x800:
        name = to_text(name.encode())
    elif "\ufffd" not in (as_bytes := to_text(name.encode("cp437"))) or member.create_system == 3:
        name = as_bytes
    return name if member.create_system == 3 else name.replace("\\", "/")


def _zip_time(member: zipfile.ZipInfo, extras: dict[int, bytes]) -> int | None:
    stamp = extras.get(0x5455, b"")
    if len(stamp) >= 5 and stamp[0] & 1:
        return int.from_bytes(stamp[1:5], "little", signed=True) * 10**9
    try:
        return calendar.timegm(member.date_time) * 10**9  # a zip names no time zone
    except ValueError:
        return None
