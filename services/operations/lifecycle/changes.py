"""What differs between two states of an object, value by value."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from msgspec import Struct

from projections.states import State
from services.operations.finding.views import INTERNAL_FIELDS

SHOWN_LENGTH = 100
# How the workflow keeps its place. It says nothing about the object.
_BOOKKEEPING = frozenset({"id", "delivery", "created", "changed", "due", "steps", *INTERNAL_FIELDS})
Values = dict[str, Any]


class Change(Struct, frozen=True):
    """`field` is a dotted path, such as `format.puid`. A side on which it has no value is None."""

    object: str
    field: str
    before: Any
    after: Any

    def __str__(self) -> str:
        was = "" if self.before is None else f"{_short(self.before)} -> "
        return f"{self.field}: {was}{_short(self.after)}"


def _short(value: Any) -> str:
    text = value if isinstance(value, str) else "(none)" if value is None else msgspec.json.encode(value).decode()
    return text if len(text) <= SHOWN_LENGTH else f"{text[: SHOWN_LENGTH - 3]}..."


def flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Plain data as values by dotted path. Records in a list are numbered from 1; empty values are left out."""
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        if all(item.keys() == {"name", "value"} for item in value):
            named: dict[str, list[Any]] = {}
            for item in value:
                named.setdefault(item["name"], []).append(item["value"])
            value = {name: items if len(items) > 1 else items[0] for name, items in named.items()}
        else:
            value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from flattened(item, f"{path}.{name}" if path else str(name))
    elif value not in (None, "", (), []):
        yield path, list(value) if isinstance(value, tuple) else value


def values_of(state: State | None) -> Values:
    if state is None:
        return {}
    names = (name for name in state.__struct_fields__ if name not in _BOOKKEEPING)
    return dict(flattened({name: msgspec.to_builtins(getattr(state, name)) for name in names}))


def between(id: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Change]:
    fields = [*after, *(field for field in before if field not in after)]
    return [
        Change(id, name, before.get(name), after.get(name)) for name in fields if before.get(name) != after.get(name)
    ]
