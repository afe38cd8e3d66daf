"""A storage location in a folder: a local disk or a mounted share."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from services.storage import durable
from services.storage.digests import CHUNK, chunks_of
from services.storage.location import NOT_A_FILE, OWN_FOLDER, Draft

_ABSENT = (FileNotFoundError, NotADirectoryError)


class DiskDraft:
    """Built beside the objects on the same file system, so that one rename publishes it."""

    def __init__(self, workspace: Path, target: Path) -> None:
        self._workspace = workspace
        self._target = target
        self._folders: set[str] = set()
        self._unsynced: list[str] = []

    def _create(self, key: str) -> BinaryIO:
        path = f"{self._workspace}/{key}"
        folder = os.path.dirname(path)
        if folder not in self._folders:
            os.makedirs(folder, exist_ok=True)
            self._folders.add(folder)
            self._unsynced += [f"{self._workspace}/{parent}" for parent in Path(key).parents[:-1]]
        self._unsynced.append(path)
        return open(path, "xb")

    def add(self, key: str, content: BinaryIO) -> None:
        with self._create(key) as file:
            durable.pour(chunks_of(content), file)

    def settle(self) -> None:
        durable.sync_many(set(self._unsynced))
        self._unsynced.clear()

    def open(self, key: str) -> BinaryIO:
        file = open(f"{self._workspace}/{key}", "rb", buffering=0)  # noqa: SIM115
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return file

    def publish(self, closing: Mapping[str, bytes]) -> None:
        for key, content in closing.items():
            with self._create(key) as file:
                file.write(content)
        self.settle()
        durable.rename(self._workspace, self._target)


class DiskLocation:
    """An OCFL storage root in a folder."""

    medium = "disk"
    parallel = min(os.cpu_count() or 1, 4)

    def __init__(self, name: str, root: Path) -> None:
        self.name = name
        self.root = root
        self.address = str(root)

    def open(self, key: str) -> BinaryIO:
        try:
            return open(f"{self.address}/{key}", "rb", buffering=0)
        except (NotADirectoryError, IsADirectoryError) as error:
            raise FileNotFoundError(f"{self.address}/{key} is not a file") from error

    def exists(self, key: str) -> bool:
        try:
            os.stat(f"{self.address}/{key}")
        except _ABSENT:
            return False
        return True

    def write(self, key: str, content: BinaryIO) -> None:
        # Built outside the object, where a leftover of a crash breaks no rule of OCFL.
        with durable.writing(self.root / key, scratch=self.root / OWN_FOLDER) as file:
            shutil.copyfileobj(content, file, CHUNK)

    def _entries(self, folder: str) -> list[os.DirEntry[str]]:
        try:
            with os.scandir(f"{self.address}/{folder}") as entries:
                return list(entries)
        except _ABSENT:
            return []

    def files(self, folder: str) -> Iterator[tuple[str, int]]:
        pending = [folder]
        while pending:
            current = pending.pop()
            for entry in self._entries(current):
                key = f"{current}/{entry.name}" if current else entry.name
                if entry.is_dir(follow_symlinks=False):
                    pending.append(key)
                    continue
                try:
                    size = entry.stat().st_size if entry.is_file(follow_symlinks=False) else NOT_A_FILE
                except FileNotFoundError:
                    continue
                yield key, size

    def children(self, folder: str) -> Iterator[str]:
        for entry in self._entries(folder):
            yield f"{entry.name}/" if entry.is_dir(follow_symlinks=False) else entry.name

    def copy(self, key: str, target: str) -> None:
        with self.open(key) as file:
            self.write(target, file)

    def delete(self, key: str) -> None:
        with suppress(*_ABSENT):
            (self.root / key).unlink()
        self._prune((self.root / key).parent)

    def delete_folder(self, folder: str) -> None:
        with suppress(*_ABSENT):
            shutil.rmtree(self.root / folder)
        self._prune((self.root / folder).parent)

    def _prune(self, folder: Path) -> None:
        """OCFL allows no empty folder below the root (E073)."""
        while folder != self.root:
            try:
                folder.rmdir()
            except FileNotFoundError:
                pass
            except OSError:
                break
            folder = folder.parent
        with suppress(FileNotFoundError):
            durable.sync(folder)

    def _own(self, folder: str, suffix: str) -> Path:
        return self.root / OWN_FOLDER / f"{hashlib.sha256(folder.encode()).hexdigest()[:32]}.{suffix}"

    def lock(self, folder: str) -> AbstractContextManager[None]:
        return durable.locked(self._own(folder, "lock"))

    @contextmanager
    def draft(self, folder: str) -> Iterator[Draft]:
        # The name is fixed, so that the retry clears away what a killed writer left.
        workspace = self._own(folder, "draft")
        shutil.rmtree(workspace, ignore_errors=True)
        try:
            yield DiskDraft(workspace, self.root / folder)
        except BaseException:
            shutil.rmtree(workspace, ignore_errors=True)
            self._prune((self.root / folder).parent)
            raise
