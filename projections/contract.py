"""What a read model offers the projector, and what its queries run on."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from events.model import Event
from events.vocabulary import Step

if TYPE_CHECKING:
    import asyncpg
    from asyncpg.pool import PoolConnectionProxy

    Pool = asyncpg.Pool[asyncpg.Record]
    Connection = asyncpg.Connection[asyncpg.Record] | PoolConnectionProxy[asyncpg.Record]
    Database = Pool | Connection
else:
    Pool = Connection = Database = Any


class Entry(NamedTuple):
    """An event that counts, with its number in its stream and its bytes."""

    event: Event
    number: int
    value: bytes


@dataclass(frozen=True)
class Projection:
    """A module in `projections` offers one under the name `PROJECTION`, with its tables in `schemas/sql/projections`.

    `apply` gets each event once (only those of `steps`, if given), inside the transaction that moves the cursor.
    Its result may depend on the order within a stream, but neither on that between streams nor on the size of a batch.
    """

    apply: Callable[[Connection, Sequence[Entry]], Awaitable[None]]
    steps: Collection[Step] | None = None

    @property
    def name(self) -> str:
        return self.apply.__module__.rpartition(".")[2]

    def wanted(self, entries: Sequence[Entry]) -> Sequence[Entry]:
        return entries if self.steps is None else [entry for entry in entries if entry.event.step in self.steps]


def columns(rows: Sequence[Sequence[object]]) -> list[tuple[object, ...]]:
    """Rows turned into one array per column, for `unnest`."""
    return list(zip(*rows, strict=True))
