"""A folder as a tar, made while it is sent. A tar keeps any name, the dates and the empty folders."""

import os
import stat
import tarfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from services.storage.digests import chunks_of


def _header(name: str, descriptor: int) -> bytes:
    facts, member = os.fstat(descriptor), tarfile.TarInfo(name)
    member.mtime, member.mode = facts.st_mtime, facts.st_mode & 0o777
    member.type, member.size = (tarfile.DIRTYPE, 0) if stat.S_ISDIR(facts.st_mode) else (tarfile.REGTYPE, facts.st_size)
    return member.tobuf(tarfile.PAX_FORMAT, "utf-8", "surrogateescape")


def _fail(fault: OSError) -> None:
    raise fault


def tar_of(top: Path) -> Iterator[bytes]:
    """It walks by descriptor, since a path may be longer than one system call takes."""
    for path, folders, files, folder in os.fwalk(top, onerror=_fail):
        inside = os.path.relpath(path, top.parent)
        folders.sort()
        yield _header(inside, folder)
        for name in sorted(files):
            with open(name, "rb", opener=partial(os.open, dir_fd=folder)) as file:
                yield _header(f"{inside}/{name}", file.fileno())
                yield from chunks_of(file)
                if padding := -file.tell() % tarfile.BLOCKSIZE:
                    yield bytes(padding)
    yield bytes(2 * tarfile.BLOCKSIZE)
