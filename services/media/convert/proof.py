"""What converters and comparisons have in common."""

import hashlib
from collections.abc import Mapping

from events.details.migration import PropertyCompared

_LONGEST_VALUE = 200

Properties = Mapping[str, object]


class Unconvertible(Exception):
    """This file cannot be converted to this target. The message says why."""


class ToolMissing(Exception):
    """An optional program is not installed. The message says which."""


def same(name: str, before: object, after: object) -> PropertyCompared:
    return judged(name, before, after, before == after)


def near(name: str, before: float, after: float, tolerance: float) -> PropertyCompared:
    return judged(name, round(before, 3), round(after, 3), abs(before - after) <= tolerance)


def judged(name: str, before: object, after: object, kept: bool) -> PropertyCompared:
    return PropertyCompared(_short(name), _short(before), _short(after), kept)


def all_same(before: Properties, after: Properties) -> list[PropertyCompared]:
    """A property that only one side has is a difference."""
    return [same(name, before.get(name), after.get(name)) for name in {**before, **after}]


class Digest:
    """SHA-256 of a series of values. Each is preceded by its length, so that no boundary can shift unseen."""

    def __init__(self, *values: bytes | str | None) -> None:
        self._hash = hashlib.sha256()
        self.add(*values)

    def add(self, *values: bytes | str | None) -> None:
        for value in values:
            data = value.encode("utf-8", "surrogatepass") if isinstance(value, str) else value
            self._hash.update(b"-" if data is None else b"%d:%b" % (len(data), data))

    def hex(self) -> str:
        return self._hash.hexdigest()


def _short(value: object) -> str:
    text = "none" if value is None else str(value).encode("utf-8", "replace").decode().replace("\0", "")
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"
