"""Mend a file of one copy from another. The bytes that were there are set aside, never overwritten."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO, NamedTuple

from events.errors import EnvironmentFault
from services.storage.copies import Copies
from services.storage.fixity import Expected, Fault, version_of
from services.storage.location import OWN_FOLDER, Location
from services.storage.streams import Damaged, checked, sha512_of

LEDGER = "the ledger"


class Mended(NamedTuple):
    """Where the good bytes came from, and the key under which the damaged ones lie now."""

    source: str
    set_aside: str


def damaged_folder(object_folder: str) -> str:
    """Where a location keeps what repairs took out of an object."""
    return f"{OWN_FOLDER}/damaged/{object_folder.rpartition('/')[2]}"


def mend(copies: Copies, target: Location, fault: Fault, label: str) -> Mended:
    """Raises Damaged, having changed nothing, if no copy is sound. `label` names the file that is set aside."""
    file = fault.expected
    key = f"{copies.folder}/{file.path}"
    source, open_source = _sound_source(copies, target, file)
    set_aside = ""
    # Without a digest of its own, what lies there is a link or the like, and has no bytes to keep.
    if fault.finding == "damaged" and fault.found:
        with suppress(FileNotFoundError):
            target.copy(key, aside := f"{damaged_folder(copies.folder)}/{label}")
            set_aside = aside
    with checked(open_source(), file.sha512, f"The copy on {source} changed during the repair.") as content:
        target.write(key, content)
    if sha512_of(target.open(key)) != file.sha512:
        raise EnvironmentFault(f"The repair did not read back as written on {target.name}. Check that medium.")
    return Mended(source, set_aside)


def set_versions_aside(target: Location, folder: str, newest: int, unknown: list[str], label: str) -> list[str]:
    """Move out the versions past the ledger's newest, which would block its next. Gives the paths that stay."""
    staying = []
    for path in unknown:
        if version_of(path) > newest:
            target.copy(f"{folder}/{path}", f"{damaged_folder(folder)}/{label}/{path}")
            target.delete(f"{folder}/{path}")
        else:
            staying.append(path)
    return staying


def _sound_source(copies: Copies, target: Location, file: Expected) -> tuple[str, Callable[[], BinaryIO]]:
    away = ""
    for name, open_source in _sources(copies, target, file):
        try:
            if sha512_of(open_source()) == file.sha512:
                return name, open_source
        except (FileNotFoundError, Damaged):
            continue
        except (OSError, EnvironmentFault) as fault:
            away = f"The copy on {name} could not be read: {fault}"
    raise Damaged(away or "No location has a sound copy. Put the file back from a backup.")


def _sources(copies: Copies, target: Location, file: Expected) -> Iterator[tuple[str, Callable[[], BinaryIO]]]:
    for location in copies.locations:
        if location is not target:
            yield location.name, partial(location.open, f"{copies.folder}/{file.path}")
    if file.content is not None:
        yield LEDGER, partial(io.BytesIO, file.content)
    elif file.sha512 in copies.digests:
        yield LEDGER, lambda: io.BytesIO(copies.inventory_bytes(copies.digests.index(file.sha512) + 1))
