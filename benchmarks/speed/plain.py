"""The floor of an ingest: one process that copies, hashes, syncs, identifies, characterises and validates each file."""

import hashlib
import os
import sys
from pathlib import Path

from services.media.characterise import characterise
from services.media.identify import identify
from services.media.validate import validate


def copy_and_hash(source: Path, target: Path) -> str:
    """In one pass, with a sync. SHA-512 is what the default policy asks for."""
    digest = hashlib.sha512()
    with source.open("rb") as reading, target.open("wb") as writing:
        while chunk := reading.read(2**20):
            digest.update(chunk)
            writing.write(chunk)
        writing.flush()
        os.fsync(writing.fileno())
    return digest.hexdigest()


def main(delivery: Path, folder: Path) -> None:
    folder.mkdir()
    for source in sorted(delivery.rglob("*.*")):
        target = folder / source.name
        copy_and_hash(source, target)
        format = identify(target)
        characterise(target, format)
        validate(target, format)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
