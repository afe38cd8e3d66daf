"""From what a person types to an object or a moment."""

import re
from datetime import UTC, date, datetime, time

from events.codec import storable
from events.errors import NotFound, Refused, WrongUsage
from projections import objects, trail
from projections.history import Moment
from projections.states import State
from services.runtime.ledger import Ledger

_ID_START = re.compile(r"[0-9a-f][0-9a-f-]{5,35}")


async def find(ledger: Ledger, text: str) -> State:
    """An object by its id, its persistent identifier, or the first six or more characters of its id."""
    id = storable(text).strip().lower().removeprefix("urn:uuid:")
    rows = []
    if _ID_START.fullmatch(id):
        rows = await ledger.db.fetch("SELECT state FROM objects WHERE id >= $1 AND id < $1 || '~' LIMIT 2", id)
    if not rows:
        raise NotFound(f"The ledger has no object {text}. `kroniek list` shows what it holds.")
    if len(rows) > 1:
        raise Refused(f"More than one id starts with {text}. Give more of it.")
    state: State = objects.decoded(rows)[0]
    return state


async def moment(ledger: Ledger, text: str) -> Moment:
    """Just after an event, or at a time. A date stands for the end of that day; without a zone it is UTC."""
    text = storable(text).strip()
    if entry := await trail.find(ledger.db, text.lower().removeprefix("urn:uuid:")):
        return Moment.after(entry)
    try:
        when = datetime.combine(date.fromisoformat(text), time.max) if len(text) <= 10 else datetime.fromisoformat(text)
    except ValueError:
        raise WrongUsage(f"{text} is not a time or an event's id. Write 2026-03-01 or 2026-03-01T14:30Z.") from None
    return Moment(when if when.tzinfo else when.replace(tzinfo=UTC))
