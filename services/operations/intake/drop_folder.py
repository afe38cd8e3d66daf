"""Watch a folder, and hand in each entry of it once it is complete. The folder is only ever read."""

import asyncio
import hashlib
import logging
import os
import re
import stat
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from events.errors import EnvironmentFault, WrongUsage
from events.ids import derived_id
from events.model import Agent
from events.names import to_text
from events.terms.agreement import DEFAULT
from projections import objects
from services.operations.intake import deliveries
from services.runtime.database import DATABASE_FAULTS
from services.runtime.ledger import Ledger

MARKER = ".ready"
SETTLE_SECONDS = 60
LOOKS_PER_SETTLING = 4
SHORTEST_REST_SECONDS = 0.2
# What browsers, WinSCP, rclone and FTP servers call a file that they are still writing.
_UNFINISHED = re.compile(r"\.(part|partial|filepart|crdownload|uploading)\Z|^\.pureftpd-upload\.", re.I)
_NO_DELIVERY = re.compile(r"^[.~]|\.(tmp|ready)\Z|^(lost\+found|thumbs\.db|desktop\.ini)\Z", re.I)

logger = logging.getLogger("kroniek")


@dataclass
class DropFolder:
    """An entry is complete when nothing in it has changed for `settle` seconds.

    With `marker` it must also have a file `<name>.ready` beside it, which the producer makes last.
    """

    folder: Path
    by: Agent
    agreement: str = DEFAULT
    settle: float = SETTLE_SECONDS
    marker: bool = False
    _since: dict[str, float] = field(default_factory=dict, init=False)
    _mentioned: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        if not self.folder.is_dir():
            raise WrongUsage(f"{self.folder} is not a folder. Make it first.")
        self.folder = self.folder.resolve()

    async def watch(self, ledger: Ledger) -> AsyncIterator[str]:
        """The id of each delivery as it is handed in, without end. A share or a database that is away is waited for."""
        while True:
            try:
                for delivery in await self.look(ledger):
                    yield delivery
            except (*DATABASE_FAULTS, EnvironmentFault) as fault:
                logger.warning("The drop folder %s waits: %s", self.folder, fault)
            await asyncio.sleep(max(self.settle / LOOKS_PER_SETTLING, SHORTEST_REST_SECONDS))

    async def once(self, ledger: Ledger) -> list[str]:
        """Hand in what is there now and stays as it is."""
        handed_in = await self.look(ledger)
        if self._since:
            await asyncio.sleep(self.settle)
            handed_in += await self.look(ledger)
        return handed_in

    async def look(self, ledger: Ledger) -> list[str]:
        """Settling is timed between two looks, by this machine's clock: a file server's may be wrong."""
        if ledger.settings.home.resolve().is_relative_to(self.folder):
            raise WrongUsage(f"{self.folder} holds Kroniek's own data. Watch another folder.")
        started = time.monotonic()
        found = await asyncio.to_thread(self._entries)
        await ledger.projector.catch_up()
        known = await objects.load(ledger.db, found)
        settled = [
            id for id in found if id not in known and id in self._since and started - self._since[id] >= self.settle
        ]
        self._since = {id: self._since.get(id, time.monotonic()) for id in found if id not in known}
        handed_in = []
        for id in settled:
            if os.path.exists(found[id]):
                handed_in.append(await deliveries.submit(ledger, found[id], self.by, self.agreement, id=id))
            del self._since[id]
        return handed_in

    def _entries(self) -> dict[str, Path]:
        """Each by an id that follows from its names, sizes and times, so that a restart hands in nothing twice."""
        entries = {}
        for path in sorted(self.folder.iterdir()):
            if _NO_DELIVERY.search(path.name) or (self.marker and not os.path.exists(f"{path}{MARKER}")):
                continue
            if path.is_symlink():
                self._mention(path, "is a link, and is not followed. Put the delivery itself there.")
                continue
            with suppress(FileNotFoundError):
                if signature := self._signature(path):
                    entries[derived_id("drop", to_text(os.fsencode(path)), signature)] = path
        return entries

    def _signature(self, top: Path) -> str | None:
        """Nothing for an entry that is plainly still to be filled."""
        digest, files, pending = hashlib.sha256(), 0, [top]
        while pending:
            path = pending.pop()
            if _UNFINISHED.search(path.name) and not self.marker:
                self._mention(path, "looks like an unfinished upload, so its delivery waits. Finish or rename it.")
                return None
            digest.update(os.fsencode(path) + b"\0")
            # What cannot be read is for the transfer to report.
            try:
                status = path.lstat()
                if stat.S_ISDIR(status.st_mode):
                    pending += sorted(path.iterdir())
                    continue
                digest.update(f"{status.st_size} {status.st_mtime_ns}\0".encode())
            except FileNotFoundError:
                raise
            except OSError as fault:
                digest.update(str(fault.errno).encode())
            files += 1
        return digest.hexdigest() if files else None

    def _mention(self, path: Path, message: str) -> None:
        if (name := to_text(os.fsencode(path))) not in self._mentioned:
            self._mentioned.add(name)
            logger.warning("%s %s", name, message)
