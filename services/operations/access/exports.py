"""Write part of the holdings out, in one of the export formats."""

import asyncio
import os
import tempfile
from functools import cache
from pathlib import Path

from events.discovery import modules
from events.errors import WrongUsage
from events.terms.toml import nearest
from projections.states import AipState, State
from services.packages.writing.holding import Writer
from services.runtime.ledger import Ledger
from services.storage import durable
from services.workflow.holdings import holding_of


@cache
def writers() -> dict[str, Writer]:
    return {module.WRITER.format: module.WRITER for module in modules("services.packages") if hasattr(module, "WRITER")}


async def export(ledger: Ledger, state: State, format: str, target: Path, version: int | None = None) -> None:
    """The target appears whole or not at all, and nothing that was there is overwritten."""
    if format not in writers():
        raise WrongUsage(f"There is no export format {format}. {nearest(format, sorted(writers()))}")
    if version is not None and not isinstance(state, AipState):
        raise WrongUsage(f"Only an AIP has versions, and {state.id} is a {state.category}.")
    target = Path(os.path.abspath(target))
    _require_free(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    async with holding_of(ledger, state, version) as holding:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".kroniek-") as folder:
            draft = Path(folder) / target.name
            await asyncio.to_thread(writers()[format].write, holding, draft)
            _require_free(target)
            if draft.is_file() and target.is_dir():
                raise WrongUsage(f"{target} is a folder, and a {format} export is one file. Name the file.")
            draft.rename(target)


def _require_free(target: Path) -> None:
    """An empty folder counts as free."""
    if not target.is_dir() or target.is_symlink() or any(target.iterdir()):
        durable.require_free(target)
