"""Signed checkpoints on a storage location: a folder per tree, a file per size, and the newest once more."""

import io
from collections.abc import Iterator, Sequence

from events.notes import Checkpoint
from services.storage.keyring import file_name
from services.storage.location import OWN_FOLDER, Location

FOLDER = f"{OWN_FOLDER}/checkpoints"
NEWEST = "newest"
SIZE_LIMIT = 1 << 16


def _read(location: Location, key: str) -> str:
    with location.open(key) as file:
        return file.read(SIZE_LIMIT).decode(errors="replace")


def newest(location: Location, origin: str) -> str:
    return _read(location, f"{FOLDER}/{file_name(origin)}/{NEWEST}")


def publish(location: Location, notes: Sequence[str]) -> None:
    """Write checkpoints, given oldest first. The newest goes last, so that it tells how far the location has come."""
    if not notes:
        return
    folder = f"{FOLDER}/{file_name(Checkpoint.of(notes[0]).origin)}"
    for note in notes:
        location.write(f"{folder}/{Checkpoint.of(note).size:015}", io.BytesIO(note.encode()))
    location.write(f"{folder}/{NEWEST}", io.BytesIO(notes[-1].encode()))


def every(location: Location) -> Iterator[tuple[str, str]]:
    """The key and the text of each checkpoint file."""
    for key, size in sorted(location.files(FOLDER)):
        name = key.rpartition("/")[2]
        if size >= 0 and (name == NEWEST or name.isdigit()):
            yield key, _read(location, key)
