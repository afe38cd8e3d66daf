"""What every writer is given: part of the holdings, as the ledger knows it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import IO

from events.details.intake import Folder
from events.errors import NotFound
from events.model import Event
from projections.states import AipState, DeliveryState, EntityState, FileState, RepresentationState


@dataclass
class Holding:
    """One AIP, or else a delivery, an entity or a file. Parents come before their children; files are in path order.

    `open` reads a file from storage, and raises at its end if the bytes are not those that the ledger recorded.
    `events` gives the history in order, and can be called more than once.
    """

    id: str
    title: str
    time: datetime
    delivery: DeliveryState
    aip: AipState | None
    entities: Sequence[EntityState]
    representations: Sequence[RepresentationState]
    files: Sequence[FileState]
    folders: Sequence[Folder]
    open: Callable[[FileState], IO[bytes]] = field(repr=False)
    events: Callable[[], Iterator[Event]] = field(repr=False)


def not_stored_yet(file: FileState) -> IO[bytes]:
    """The `open` of a version that is still being made. A worker that gets it need not load the storage code."""
    raise NotFound(f"{file.path} is not in storage yet. `kroniek show {file.delivery}` tells how its delivery stands.")


@dataclass(frozen=True)
class Writer:
    """One export format. A module or package in `services.packages` offers one under the name `WRITER`.

    `write` makes a file or a folder at a path that does not exist yet. The caller moves it into place once it is whole.
    """

    format: str
    write: Callable[[Holding, Path], None]
