"""Whether the archive is well: `status`, with the coverage of fixity checks and of the seal."""

from collections import Counter
from typing import Any, NamedTuple

from events.vocabulary import Step
from projections import copies, objects, seals
from projections.seals import Signed
from services.operations.oversight.status import status
from services.runtime.ledger import Ledger

MOST_INCIDENTS = 10
_REPAIRS = f"""
    SELECT count(*) FROM objects WHERE category = 'delivery' AND state #> '{{steps,{Step.REPAIR},success}}' IS NOT NULL
"""


class Incident(NamedTuple):
    """A copy that is not known to be intact."""

    aip: str
    title: str
    location: str
    result: str


class Health(NamedTuple):
    """`coverage` counts each copy once: as faulty, else as overdue, else as current."""

    status: dict[str, Any]
    coverage: Counter[str]
    incidents: list[Incident]
    deliveries_repaired: int
    checkpoint: Signed | None
    unsealed: bool


async def health(ledger: Ledger) -> Health:
    now = await status(ledger)
    storage = now["storage"]
    faulty, overdue = ({(one["aip"], one["location"]) for one in storage[name]} for name in ("faulty", "overdue"))
    current = len(await copies.register(ledger.db)) - len(faulty | overdue)
    listed = storage["faulty"][:MOST_INCIDENTS]
    aips = await objects.load(ledger.db, [one["aip"] for one in listed])
    return Health(
        now,
        Counter(current=current, overdue=len(overdue - faulty), faulty=len(faulty)),
        [Incident(one["aip"], aips[one["aip"]].name, one["location"], one["result"]) for one in listed],
        await ledger.db.fetchval(_REPAIRS),
        next(iter(await seals.newest(ledger.db)), None),
        await seals.pending(ledger.db),
    )
