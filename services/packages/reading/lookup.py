"""Find the file that a list means, after Windows, macOS or an old file server changed the form of its name."""

import unicodedata
from collections.abc import Collection, Iterator
from functools import cached_property

from events.names import to_bytes

# Windows, the DOS prompt in Western Europe and in America, classic Mac OS, and Central Europe.
CODE_PAGES = ("cp1252", "cp850", "cp437", "mac_roman", "cp1250")


class Names:
    """An exact name wins. A looser one counts only where it fits a single path, so that no guess is ever made."""

    def __init__(self, paths: Collection[str]) -> None:
        self._paths = paths

    def find(self, written: str) -> str | None:
        if written in self._paths:
            return written
        for reading in _readings(written):
            candidates = self._loose.get(_composed(reading).casefold(), [])
            same_case = [path for path in candidates if _composed(path) == _composed(reading)]
            if len(fitting := same_case or candidates) == 1:
                return fitting[0]
        return None

    @cached_property
    def _loose(self) -> dict[str, list[str]]:
        loose: dict[str, list[str]] = {}
        for path in self._paths:
            for key in {_composed(reading).casefold() for reading in _readings(path)}:
                loose.setdefault(key, []).append(path)
        return loose


def _composed(path: str) -> str:
    return unicodedata.normalize("NFC", path).replace("\\", "/")


def _readings(path: str) -> Iterator[str]:
    yield path
    if "\ufffd" in path:
        yield from (to_bytes(path).decode(page, "replace") for page in CODE_PAGES)
