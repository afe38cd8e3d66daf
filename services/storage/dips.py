"""Where DIPs wait to be fetched. Each is noted under the AIPs it is made from, so that a disposal finds it."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from services.storage import durable


class DipShelf:
    def __init__(self, home: Path) -> None:
        self._root = home / "dips"

    def folder(self, dip: str) -> Path:
        """The folder that holds all there is of a DIP, finished or not."""
        return self._root / dip

    def reserve(self, dip: str, aips: Iterable[str]) -> Path:
        """Note what a DIP is made from, before any of it is written, and give its folder."""
        for aip in aips:
            durable.write(self._root / "made-from" / aip / dip, b"")
        durable.make_folder(self.folder(dip))
        return self.folder(dip)

    def made_from(self, aip: str) -> list[str]:
        """The DIPs that were ever made from an AIP."""
        return sorted(note.name for note in (self._root / "made-from" / aip).glob("[!.]*"))

    def remove(self, dip: str) -> None:
        if self.folder(dip).exists():
            shutil.rmtree(self.folder(dip))
            durable.sync(self._root)
