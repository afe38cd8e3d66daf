"""Write the delivered tree again, exactly: bytes, names, dates and empty folders."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from events.details.intake import Folder
from events.errors import Refused
from events.names import to_bytes
from projections.states import FileState
from services.packages.writing.holding import Holding, Writer

CHUNK = 2**20


@contextmanager
def made_folder(top: Path, path: str) -> Iterator[int]:
    """Make and open a folder a part at a time, since its path may be longer than one system call takes."""
    descriptor = os.open(top, os.O_RDONLY)
    try:
        for part in filter(None, to_bytes(path).split(b"/")):
            if part == b"..":
                raise Refused(f"{path} leads out of the export. Run `kroniek verify`.")
            with suppress(FileExistsError):
                os.mkdir(part, dir_fd=descriptor)
            child = os.open(part, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=descriptor)
            os.close(descriptor)
            descriptor = child
        yield descriptor
    finally:
        os.close(descriptor)


def _set_date(descriptor: int, dated: FileState | Folder) -> None:
    if dated.modified is not None:
        os.utime(descriptor, ns=(dated.modified * 10**9 + dated.nanoseconds,) * 2)


def _write_file(holding: Holding, file: FileState, top: Path, path: str) -> None:
    """One file, at a path below `top`, with its date. Its owner can always read and write it."""
    parent, _, name = path.rpartition("/")
    mode = 0o666 if file.mode is None else file.mode & 0o777 | 0o600
    with made_folder(top, parent) as folder, holding.open(file) as source:
        descriptor = os.open(to_bytes(name), os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode, dir_fd=folder)
        with os.fdopen(descriptor, "wb") as sink:
            shutil.copyfileobj(source, sink, CHUNK)
            sink.flush()
            _set_date(descriptor, file)


def write(holding: Holding, target: Path) -> None:
    """A file or representation that the archive made is written only when it is asked for by its own id."""
    target.mkdir()
    for file in holding.files:
        if file.source is None or holding.id in (file.id, file.representation):
            _write_file(holding, file, target, file.path)
    for folder in sorted(holding.folders, key=lambda folder: folder.path, reverse=True):
        with made_folder(target, folder.path) as descriptor:
            _set_date(descriptor, folder)


WRITER = Writer("files", write)
