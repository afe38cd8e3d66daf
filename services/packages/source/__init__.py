"""Open what a producer hands in: a folder, a single file, a tar or a zip. It is only ever read."""

import lzma
import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from events.names import to_text
from services.packages.source.folders import list_folder
from services.packages.source.listing import RATIO_FREE_BYTES, RATIO_LIMIT, PastLimit, Source
from services.packages.source.tars import list_tar
from services.packages.source.zips import list_zip

# Containers are known by name, not by content: a .docx or a .siard is a zip too, and is one file.
_CONTAINERS = {
    ".zip": "zip",
    ".tar": "tar",
    ".tar.gz": "tar.gz",
    ".tgz": "tar.gz",
    ".tar.bz2": "tar.bz2",
    ".tar.xz": "tar.xz",
}
READ_FAULTS = (OSError, EOFError, tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)


@contextmanager
def open_source(path: Path, name: str = "") -> Iterator[Source]:
    """List the delivery. `name` is what the producer called it, where that differs from the path's last part."""
    name = name or to_text(os.fsencode(path.absolute().name))
    kind = next((kind for suffix, kind in _CONTAINERS.items() if name.lower().endswith(suffix)), "file")
    source = Source(name, "folder" if path.is_dir() else kind)
    with ExitStack() as stack:
        try:
            _list(source, path, stack)
        except PastLimit as limit:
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
        list_folder(source, os.fsencode(path))
    elif source.container == "file" or not stat.S_ISREG(status.st_mode):
        source.add(source.name, status.st_mode, status.st_size, status.st_mtime_ns, lambda: path.open("rb"))
    else:
        source.byte_limit = max(RATIO_FREE_BYTES, status.st_size * RATIO_LIMIT)
        lister = list_zip if source.container == "zip" else list_tar
        lister(source, stack.enter_context(path.open("rb")))
