"""The preserved log as it lies on the locations: numbered segments, the same on each."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from events.details.custody import Finding
from services.storage import segments
from services.storage.location import OWN_FOLDER, Location, read
from services.storage.segments import LOG_FOLDER, Segment


class LogFault(NamedTuple):
    """A segment that is not as it was written. One that no location has is named by its number."""

    location: Location
    key: str
    finding: Finding


def number(key: str) -> int:
    return segments.number_of(key) or 0


def newest_first(location: Location) -> Iterator[str]:
    """The keys of the segments. Folders are listed one by one, so the end of a long log is found at little cost."""
    for folder in sorted((name for name in location.children(LOG_FOLDER) if name.endswith("/")), reverse=True):
        keys = (key for key, _ in location.files(f"{LOG_FOLDER}/{folder[:-1]}"))
        yield from sorted(filter(number, keys), reverse=True)


def keys_from(location: Location, first: int) -> list[str]:
    keys = []
    for key in newest_first(location):
        if number(key) < first:
            break
        keys.append(key)
    return keys[::-1]


def last_number(location: Location) -> int:
    return number(next(newest_first(location), ""))


def load(location: Location, key: str) -> Segment:
    return segments.unpack(key, read(location, key))


def newest_cursor(location: Location) -> str:
    """The cursor of the last segment that is intact, or nothing."""
    for key in newest_first(location):
        if cursor := segments.cursor_of(key, read(location, key)):
            return cursor
    return ""


def put(location: Location, key: str, content: bytes) -> None:
    location.write(key, io.BytesIO(content))
    if read(location, key) != content:
        raise OSError(f"{key} did not read back as written on location {location.name}")


def sound_copy(locations: Sequence[Location], key: str) -> tuple[Location, bytes] | None:
    for location in locations:
        with suppress(FileNotFoundError):
            if segments.is_intact(key, content := read(location, key)):
                return location, content
    return None


def catch_up(target: Location, sources: Sequence[Location]) -> None:
    """Copy, in order, the segments that follow the target's last. A gap further back is for `faults` to find."""
    first = last_number(target) + 1
    for key in sorted({key for source in sources for key in keys_from(source, first)}):
        if found := sound_copy(sources, key):
            put(target, key, found[1])


def gaps(keys: Sequence[str], first: int) -> list[str]:
    """Stand-in names for each run of numbers that is absent."""
    numbers = sorted({first - 1, *map(number, keys)})
    runs = [(low + 1, high - 1) for low, high in pairwise(numbers) if high > low + 1]
    return [f"{LOG_FOLDER}: segment {low}" + (f" to {high}" if high > low else "") for low, high in runs]


def faults(listings: dict[Location, list[str]], first: int, behind: Sequence[Location] = ()) -> list[LogFault]:
    """Read every listed segment, and see which location lacks one that another has.

    A location that is `behind` has not lost the segments after its last: they have yet to be written there.
    """
    everywhere = sorted({key for keys in listings.values() for key in keys})
    found = []
    for location, keys in listings.items():
        held = set(keys)
        found += [LogFault(location, name, "missing") for name in gaps(everywhere, first)]
        last = max(map(number, keys), default=0)
        for key in (key for key in everywhere if location not in behind or number(key) <= last):
            try:
                if key not in held:
                    found.append(LogFault(location, key, "missing"))
                elif not segments.is_intact(key, read(location, key)):
                    found.append(LogFault(location, key, "damaged"))
            except OSError:
                found.append(LogFault(location, key, "unchecked"))
    return found


def mend(fault: LogFault, locations: Sequence[Location], label: str) -> tuple[str, str] | None:
    """The name of the location that had a sound copy, and where the damaged bytes lie now."""
    if not number(fault.key) or not (found := sound_copy(locations, fault.key)):
        return None
    set_aside = ""
    if fault.finding == "damaged":
        fault.location.copy(fault.key, set_aside := f"{OWN_FOLDER}/damaged/log/{label}")
    put(fault.location, fault.key, found[1])
    return found[0].name, set_aside
