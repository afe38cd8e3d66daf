"""Where uploads gather, inside the quarantine zone, so that every worker can reach them."""

import errno
import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from events.errors import Refused, WrongUsage
from services.storage import durable
from services.storage.quarantine import Quarantine

LONGEST_NAME = 255
LONGEST_PATH = 3000
DEEPEST = 200


def parts_of(path: str) -> list[str]:
    """The names in a path that stays inside an upload."""
    parts = path.split("/")
    if any(part in ("", ".", "..") or "\0" in part for part in parts):
        raise WrongUsage(f'"{path}" is no path inside a delivery. Give one such as letters/1.pdf, without "..".')
    if len(path.encode()) > LONGEST_PATH or len(parts) > DEEPEST or any(len(p.encode()) > LONGEST_NAME for p in parts):
        raise WrongUsage(f"{path[:100]}… is too long to upload by itself. Send the delivery as a tar or a zip.")
    return parts


class UploadArea:
    """One upload. Its folder holds the delivery under its own name, as a file or as a folder."""

    def __init__(self, zone: Quarantine, id: str) -> None:
        self.folder = zone.root / "uploads" / id

    @contextmanager
    def held(self, *, alone: bool) -> Iterator[None]:
        """Writers share an upload. Whoever hands it in or removes it must have it alone."""
        durable.make_folder(self.folder)
        descriptor = os.open(self.folder, os.O_RDONLY)
        try:
            _lock(descriptor, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
            yield
        finally:
            os.close(descriptor)

    @contextmanager
    def appending(self, path: str) -> Iterator[int]:
        """A descriptor at the end of a file, which is made if need be. The caller syncs it."""
        target = self.folder.joinpath(*parts_of(path))
        with _naming(path):
            durable.make_folder(target.parent)
            descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            _lock(descriptor, fcntl.LOCK_EX)
            yield descriptor
        finally:
            os.close(descriptor)

    def make_folder(self, path: str) -> None:
        with _naming(path):
            durable.make_folder(self.folder.joinpath(*parts_of(path)))

    def sizes(self, top: str) -> dict[str, int]:
        """What has arrived of each file, by its path below `top`. A file that is `top` itself has the empty path."""
        start = self.folder / top
        if start.is_file():
            return {"": start.stat().st_size}
        return {
            str(path.relative_to(start)): path.stat().st_size for path in sorted(start.rglob("*")) if path.is_file()
        }

    def sync(self) -> None:
        for folder, _, _ in os.walk(self.folder):
            durable.sync(folder)

    def remove(self) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.folder)


def _lock(descriptor: int, how: int) -> None:
    try:
        fcntl.flock(descriptor, how | fcntl.LOCK_NB)
    except BlockingIOError:
        raise Refused("Another request is still at work on this upload. Try again when it has ended.") from None


@contextmanager
def _naming(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as fault:
        if fault.errno in (errno.EEXIST, errno.ENOTDIR, errno.EISDIR):
            raise Refused(f"{path} would make one name both a file and a folder. Rename one of them.") from None
        raise
