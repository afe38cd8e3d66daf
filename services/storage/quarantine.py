"""The quarantine zone, where a delivery's bytes wait until they are stored and read back.

Files lie under their ids, so that no tool ever meets a name that it cannot handle. The names are in the log.
"""

import fcntl
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from events.names import extension
from projections.states import FileState
from services.storage import durable
from services.storage.digests import Digests, read_ahead

_PLAIN_EXTENSION = re.compile(r"[a-z0-9_-]{1,16}")
# A scratch folder is locked a moment after it is made.
SCRATCH_GRACE_SECONDS = 60


def safe_name(id: str, path: str) -> str:
    """The id with the path's extension, which identification needs."""
    suffix = extension(path)
    return f"{id}.{suffix}" if _PLAIN_EXTENSION.fullmatch(suffix) else id


class Quarantine:
    def __init__(self, root: Path) -> None:
        self.root = root

    def received(self, delivery: str, id: str, path: str) -> Path:
        return self.root / f"{delivery}/received/{safe_name(id, path)}"

    def made(self, delivery: str, id: str, path: str) -> Path:
        """Where a file goes that was unpacked or converted from another."""
        return self.root / f"{delivery}/made/{safe_name(id, path)}"

    def document(self, delivery: str, aip: str, version: int, sha512: str) -> Path:
        """Named by content, so that of two attempts at one version neither overwrites the other."""
        return self.root / f"{delivery}/documents/{aip}.{version}/{sha512}"

    def documents(self, delivery: str, aip: str, version: int) -> Path:
        return self.document(delivery, aip, version, "-").parent

    def path(self, file: FileState) -> Path:
        return (self.made if file.source else self.received)(file.delivery, file.id, file.path)

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for work in progress, on the zone's own file system."""
        parent = self.root / "scratch"
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=parent) as folder, _held(Path(folder)):
            yield Path(folder)

    def sweep(self) -> None:
        """Remove the scratch folders of processes that died."""
        for folder in self.root.glob("scratch/*"):
            with suppress(OSError):
                if time.time() - folder.stat().st_mtime > SCRATCH_GRACE_SECONDS:
                    with _held(folder):
                        shutil.rmtree(folder)

    def clear(self, delivery: str, paths: Iterable[Path] = (), *, received: bool = False) -> None:
        """Remove what is safely stored: these paths and, if asked, all that was received."""
        for path in paths:
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            path.unlink(missing_ok=True)
        if received:
            shutil.rmtree(self.root / delivery / "received", ignore_errors=True)
        for folder in ("made", "documents", ""):
            with suppress(OSError):
                (self.root / delivery / folder).rmdir()

    def discard(self, delivery: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.root / delivery)


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def put(target: Path, chunks: Iterable[bytes], algorithms: Iterable[str]) -> Digests:
    """Write a file and hash it in one pass. The caller syncs a batch of them before it records any."""
    digests = Digests(algorithms)
    temporary = f"{target}.{secrets.token_hex(4)}{durable.TEMPORARY_SUFFIX}"
    durable.make_folder(target.parent)
    try:
        with open(temporary, "xb") as file:
            durable.pour(read_ahead(digests.passing(chunks)), file)
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    return digests
