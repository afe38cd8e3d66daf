"""The one way to read a file of the holdings."""

import asyncio
import shutil
from collections.abc import AsyncIterator, Collection, Sequence
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import IO

from events.errors import EnvironmentFault, NotFound, Refused
from projections import aips, objects
from projections.states import AipState, FileState
from services.storage.copies import Copies
from services.storage.digests import CHUNK
from services.storage.location import Location
from services.storage.quarantine import safe_name
from services.workflow.context import Context
from services.workflow.placement import copies_of


class StoredFiles:
    """Opens files in storage, each from the first location that has it sound. It blocks, so use it in a thread."""

    def __init__(self, locations: Sequence[Location], holders: dict[str, AipState]) -> None:
        self._locations = locations
        self._holders = holders
        self._objects: dict[str, Copies] = {}

    @classmethod
    async def of(cls, context: Context, files: Collection[FileState]) -> "StoredFiles":
        holding = await aips.holding(context.db, [file.id for file in files])
        found = await objects.load_as(context.db, AipState, {aip for ids in holding.values() for aip in ids})
        holders = {}
        for file, ids in holding.items():
            if candidates := [found[id] for id in ids if id in found and found[id].version]:
                holders[file] = next((aip for aip in candidates if not aip.gone), candidates[0])
        return cls(context.locations, holders)

    def open(self, file: FileState) -> IO[bytes]:
        """Reading to the end raises `Damaged` if the bytes are not those that the ledger recorded."""
        aip = self._holders.get(file.id)
        if aip is None:
            raise NotFound(
                f"{file.path} is not in storage. `kroniek show {file.delivery}` tells how its delivery stands."
            )
        if aip.gone:
            raise Refused(f"{file.path} was disposed of. `kroniek show {aip.id}` tells when, by whom and why.")
        if aip.id not in self._objects:
            self._objects[aip.id] = copies_of(aip, self._locations)
        return self._objects[aip.id].open(file.digests["sha512"])

    def copy(self, file: FileState, target: Path) -> None:
        with self.open(file) as source, target.open("wb") as sink:
            shutil.copyfileobj(source, sink, CHUNK)


@asynccontextmanager
async def local_paths(context: Context, files: Sequence[FileState]) -> AsyncIterator[list[Path | Refused]]:
    """A path for a tool to read each file at, or else why there is none.

    A file that has left the quarantine zone is fetched from storage, and verified on the way.
    """
    paths: list[Path | Refused] = [context.quarantine.path(file) for file in files]
    absent = {index: files[index] for index, path in enumerate(paths) if isinstance(path, Path) and not path.exists()}
    with ExitStack() as stack:
        if absent:
            stored = await StoredFiles.of(context, absent.values())
            scratch = stack.enter_context(context.quarantine.scratch())
            for index, file in absent.items():
                paths[index] = await asyncio.to_thread(_fetch, stored, file, scratch)
        yield paths


def _fetch(stored: StoredFiles, file: FileState, scratch: Path) -> Path | Refused:
    target = scratch / safe_name(file.id, file.path)
    try:
        stored.copy(file, target)
    except NotFound as fault:
        if not file.identifier:
            message = f"{file.path} is gone from the quarantine zone. Check that every worker sees the same zone."
            raise EnvironmentFault(message) from fault
        return fault
    except Refused as fault:
        return fault
    return target
