"""Files on their way into an export, as streams, so that a writer need not know where they end up."""

import hashlib
import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from events.names import to_bytes
from projections.states import FileState
from services.packages.files import CHUNK, made_folder
from services.packages.writing.holding import Holding

NAME_LIMIT = 255

_DECLARATION = re.compile(r"([^/]+/)?bagit\.txt")
_BAG_PAYLOAD = re.compile(r"^([^/]+/)??data/")
_REPRESENTATION_DATA = re.compile(r"^([^/]+/){0,3}?representations/[^/]+/data/", re.IGNORECASE)
_WRAPPINGS = {"eark": _REPRESENTATION_DATA, "meemoo-sip": _REPRESENTATION_DATA}


@dataclass(frozen=True)
class Outgoing:
    """`path` is in the form of `events.names`. Read `chunks` to its end before asking a writer for the next file."""

    path: str
    chunks: Iterable[bytes] = field(repr=False)
    modified_ns: int | None = None


class Tally:
    """The size and digests of a file, known once it has gone by."""

    def __init__(self, *algorithms: str) -> None:
        self.size = 0
        self._hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}

    def over(self, file: Outgoing) -> Outgoing:
        return replace(file, chunks=self.counting(file.chunks))

    def counting(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.size += len(chunk)
            for digest in self._hashes.values():
                digest.update(chunk)
            yield chunk

    def hex(self, algorithm: str) -> str:
        return self._hashes[algorithm].hexdigest()


class Places:
    """Hands out paths, each once. A file never takes the name of a folder, nor the other way round."""

    def __init__(self, files: Iterable[str] = ()) -> None:
        self._files: set[str] = set()
        self._folders: set[str] = set()
        self._repeated: dict[tuple[str, str], Iterator[str]] = {}
        for path in files:
            self.take(path)

    def take(self, wanted: str) -> str:
        *folders, name = wanted.split("/")
        path = ""
        for folder in folders:
            path = next(one for one in _numbered(path, folder) if one not in self._files)
            self._folders.add(path)
        candidates = self._repeated.get((path, name)) or _numbered(path, name)
        taken = next(one for one in candidates if one not in self._files and one not in self._folders)
        if taken != posixpath.join(path, name):
            self._repeated[path, name] = candidates
        self._files.add(taken)
        return taken


def _numbered(folder: str, name: str) -> Iterator[str]:
    stem, extension = posixpath.splitext(name)
    if len(extension) > 16:
        stem, extension = name, ""
    number, ending = 1, extension
    while True:
        stem = stem[:NAME_LIMIT]
        while len(to_bytes(stem + ending)) > NAME_LIMIT:
            stem = stem[:-1]
        yield posixpath.join(folder, name if number == 1 and len(to_bytes(name)) <= NAME_LIMIT else stem + ending)
        number += 1
        ending = f" ({number}){extension}"


def own_paths(holding: Holding) -> dict[str, str]:
    """Each file's path by its id, without the folders that only the package it came in had a use for."""
    by_id = {file.id: file for file in holding.files}
    in_bag = any(_DECLARATION.fullmatch(file.path) for file in holding.files if file.role == "metadata")
    wrapping = _WRAPPINGS.get(holding.delivery.format, _BAG_PAYLOAD if in_bag else None)
    paths = {file.id: wrapping.sub("", file.path) if wrapping else file.path for file in holding.files}
    for file in holding.files:
        origin = file
        while origin.source in by_id:
            origin = by_id[origin.source]
        if origin is not file and origin.role == "metadata":  # unpacked, into a folder beside its container
            paths[file.id] = "/".join(file.path.split("/")[origin.path.count("/") + 1 :]) or file.path
    return paths


def stored(holding: Holding, file: FileState, path: str) -> Outgoing:
    def chunks() -> Iterator[bytes]:
        with holding.open(file) as stream:
            while chunk := stream.read(CHUNK):
                yield chunk

    return Outgoing(path, chunks(), None if file.modified is None else file.modified * 10**9 + file.nanoseconds)


def write_folder(root: Path, files: Iterable[Outgoing], folders: Iterable[str] = ()) -> None:
    root.mkdir()
    for file in files:
        write_below(root, file)
    for folder in folders:
        with made_folder(root, folder):
            pass


def write_below(root: Path, file: Outgoing) -> None:
    folder, name = posixpath.split(file.path)
    with made_folder(root, folder) as parent:
        descriptor = os.open(to_bytes(name), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666, dir_fd=parent)
    with os.fdopen(descriptor, "wb") as stream:
        stream.writelines(file.chunks)
        stream.flush()
        if file.modified_ns is not None:
            os.utime(descriptor, ns=(file.modified_ns, file.modified_ns))
