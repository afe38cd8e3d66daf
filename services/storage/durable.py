"""Writes that survive a power cut: temporary name, sync, rename, sync the folder."""

import ctypes
import fcntl
import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from events.errors import Refused

TEMPORARY_SUFFIX = ".kroniek-partial"
# Above this many files, one sync of the whole file system costs less than one sync each.
SYNC_EACH_LIMIT = 200
WRITE_BEHIND_BYTES = 16 * 2**20
_SYNC_FILE_RANGE_WRITE = 2


@cache
def _linux_call(name: str) -> Any:
    """Nothing, on another system."""
    return getattr(ctypes.CDLL(None, use_errno=True), name, None)


def pour(chunks: Iterable[bytes], file: BinaryIO) -> None:
    """Write, and have the medium begin on a large file meanwhile. It must still be synced, but that is then quick."""
    waiting = 0
    for chunk in chunks:
        waiting += file.write(chunk)
        if waiting >= WRITE_BEHIND_BYTES and (begin := _linux_call("sync_file_range")):
            begin(file.fileno(), ctypes.c_int64(0), ctypes.c_int64(0), _SYNC_FILE_RANGE_WRITE)
            waiting = 0


def sync(path: Path | str) -> None:
    """Flush a file, or the names in a folder, to the medium."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_many(paths: Collection[Path | str]) -> None:
    """Flush files of one file system, and the folders that name them."""
    if len(paths) > SYNC_EACH_LIMIT and _sync_file_system(next(iter(paths))):
        return
    for path in paths:
        sync(path)
    for folder in {os.path.dirname(path) or "." for path in paths}:
        sync(folder)


def _sync_file_system(path: Path | str) -> bool:
    if not (syncfs := _linux_call("syncfs")):
        return False
    descriptor = os.open(path, os.O_RDONLY)
    try:
        if syncfs(descriptor) != 0:
            code = ctypes.get_errno()
            raise OSError(code, os.strerror(code), str(path))
    finally:
        os.close(descriptor)
    return True


def require_free(target: Path) -> None:
    """What a person asked to have written never takes the place of something else."""
    if os.path.lexists(target):
        raise Refused(f"{target} exists already. Remove it, or name another path.")


def make_folder(folder: Path) -> None:
    """Make a folder and its missing parents, each named durably in the one above."""
    if folder.is_dir():
        return
    make_folder(folder.parent)
    folder.mkdir(exist_ok=True)
    sync(folder.parent)


def rename(source: Path, target: Path) -> None:
    """Give a synced file or folder its final name."""
    make_folder(target.parent)
    os.replace(source, target)
    sync(target.parent)


@contextmanager
def writing(target: Path, *, scratch: Path | None = None, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A file that appears under its name whole or not at all. It is built in `scratch`, or else beside the target."""
    folder = scratch or target.parent
    make_folder(folder)
    temporary = folder / f".{secrets.token_hex(8)}{TEMPORARY_SUFFIX}"
    try:
        with open(temporary, "xb", opener=lambda path, flags: os.open(path, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        rename(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def write(target: Path, content: bytes, *, mode: int = 0o666) -> None:
    """Replace a small file in one step."""
    with writing(target, mode=mode) as file:
        file.write(content)


@contextmanager
def locked(path: Path, *, wait: bool = True) -> Iterator[None]:
    """Keep other threads and processes out, for as long as the holder lives. Not waiting raises BlockingIOError."""
    make_folder(path.parent)
    while True:
        with open(path, "ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The holder before us removed the file, so a lock on that one keeps nobody out.
            held = False
            with suppress(FileNotFoundError):
                held = os.path.samestat(os.fstat(file.fileno()), path.stat())
            if held:
                try:
                    yield
                finally:
                    path.unlink(missing_ok=True)
                return
