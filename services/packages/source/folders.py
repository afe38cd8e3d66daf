"""List a folder, and open its files, without following a link."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO

from events.names import to_text
from services.packages.source.listing import Source


def list_folder(source: Source, top: bytes) -> None:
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
