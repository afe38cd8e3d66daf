"""Hash bytes as they pass, in constant memory."""

import hashlib
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path
from typing import IO

CHUNK = 2**20
CHUNKS_AHEAD = 4


class Digests:
    """Several digests and the size, taken in one pass."""

    def __init__(self, algorithms: Iterable[str]) -> None:
        self._hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}
        self.size = 0

    def update(self, chunk: bytes) -> None:
        self.size += len(chunk)
        for digest in self._hashes.values():
            digest.update(chunk)

    def passing(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.update(chunk)
            yield chunk

    def hex(self) -> dict[str, str]:
        return {name: digest.hexdigest() for name, digest in self._hashes.items()}


def chunks_of(file: IO[bytes]) -> Iterator[bytes]:
    while chunk := file.read(CHUNK):
        yield chunk


def read_ahead(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same chunks. Those of a large file are fetched by a thread, while the caller works on the ones before."""

    def some() -> list[bytes]:
        return list(islice(chunks, CHUNKS_AHEAD))

    batch = some()
    if len(batch) == CHUNKS_AHEAD:
        with ThreadPoolExecutor(1) as thread:
            while len(batch) == CHUNKS_AHEAD:
                coming = thread.submit(some)
                yield from batch
                batch = coming.result()
    yield from batch


def digest_stream(file: IO[bytes], algorithms: Iterable[str]) -> Digests:
    digests = Digests(algorithms)
    for chunk in chunks_of(file):
        digests.update(chunk)
    return digests


def digest_file(path: Path, algorithms: Iterable[str]) -> Digests:
    with path.open("rb", buffering=0) as file:
        return digest_stream(file, algorithms)
