"""A database, whichever format it came in."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

Value = int | float | str | bytes | None


class Column(NamedTuple):
    name: str
    type: str = ""
    required: bool = False
    primary_key: bool = False
    references: str = ""


@dataclass
class Schema:
    """`definitions` are (kind, name, SQL) of tables, views, indexes and triggers."""

    system: str
    tables: dict[str, list[Column]] = field(default_factory=dict)
    definitions: list[tuple[str, str, str]] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


class Database(Protocol):
    def schema(self) -> Schema: ...

    def rows(self, table: str) -> Iterator[tuple[Value, ...]]: ...

    def count(self, table: str) -> int:
        """The number of rows, by other means than `rows`."""

    def close(self) -> None: ...
