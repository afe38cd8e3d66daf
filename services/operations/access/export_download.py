"""Write an export for a caller on the network."""

from pathlib import Path

from events.errors import WrongUsage
from events.model import Link
from events.terms.toml import nearest
from projections import history
from projections.states import State
from services.operations.access import downloads, exports
from services.operations.finding import presentation
from services.operations.identity import sight
from services.operations.identity.callers import Caller, Forbidden, May, require
from services.runtime.ledger import Ledger

# These tell about the files, and hold none.
RECORDS = ("premis", "mets")
_WITHHELD = """
    SELECT name, state ->> 'withheld' FROM objects
    WHERE state ? 'withheld' AND (id = ANY($1) OR delivery = $2) ORDER BY name LIMIT 1
"""


async def write(ledger: Ledger, caller: Caller, state: State, format: str, version: int | None, folder: Path) -> Path:
    """Gives the file or the folder that was made in `folder`."""
    if format not in exports.writers():
        raise WrongUsage(f"There is no export format {format}. {nearest(format, sorted(exports.writers()))}")
    if format not in RECORDS:
        require(caller, May.FETCH)
        await _require_at_hand(ledger, caller, state)
    target = folder / f"{state.id}-{format}"
    await exports.export(ledger, state, format, target, version)
    if format not in RECORDS:
        await downloads.record(ledger, caller, Link(state.id, state.category), state.delivery, format)
    return target


async def _require_at_hand(ledger: Ledger, caller: Caller, state: State) -> None:
    if await presentation.tombstone(ledger, caller, state):
        raise sight.Gone(f"{state.name} was disposed of. /id/{state.id} tells when and why.")
    scope = await history.scope_of(ledger.db, state)
    if withheld := await ledger.db.fetchrow(_WITHHELD, list(scope.objects), scope.stream):
        raise Forbidden(f"{withheld[0]} is withheld: {withheld[1]} Export the other parts by themselves.")
