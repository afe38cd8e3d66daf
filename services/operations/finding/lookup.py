"""From what a person types to an object, a moment or a period."""

import re
from calendar import monthrange
from datetime import UTC, date, datetime, time
from typing import NamedTuple

from events.codec import storable
from events.errors import NotFound, Refused, WrongUsage
from events.names import printable
from events.vocabulary import Category
from projections import names, objects, trail
from projections.history import Moment
from projections.states import State
from services.runtime.ledger import Ledger

SEARCH_LIMIT = 1000
CANDIDATES_SHOWN = 10
_ID_START = re.compile(r"[0-9a-f][0-9a-f-]{5,35}")
_ALGORITHM = re.compile(r"(md5|sha|blake)[\w-]*:(?=[0-9a-f]{32,}$)")
# A delivery, its AIP and its top entity often share a name, even with its only file. The first here is then meant.
_PREFERRED = (Category.FILE, Category.AIP, Category.ENTITY, Category.DELIVERY)


async def _with_id(ledger: Ledger, text: str) -> list[State]:
    id = text.lower().removeprefix("urn:uuid:")
    if not _ID_START.fullmatch(id):
        return await names.called(ledger.db, text, CANDIDATES_SHOWN, persistent=True)
    query = "SELECT state FROM objects WHERE id >= $1 AND id < $1 || '~' ORDER BY id LIMIT $2"
    return objects.decoded(await ledger.db.fetch(query, id, CANDIDATES_SHOWN))


async def by_id(ledger: Ledger, text: str) -> State:
    """An object by its id, the first six or more characters of that, or its persistent identifier."""
    found = await _with_id(ledger, storable(text).strip())
    if len(found) > 1:
        raise Refused(f"More than one id starts with {text}. Give more of it.")
    if not found:
        raise NotFound(f"The ledger has no object {text}. `kroniek list` shows what it holds.")
    return found[0]


async def search(ledger: Ledger, text: str, limit: int = SEARCH_LIMIT) -> list[State]:
    """Every object with this identifier, producer's identifier, title or checksum, or whose path ends in this."""
    text = storable(text).strip()
    name = _ALGORITHM.sub("", names.folded(text), 1)
    found = [*await _with_id(ledger, text), *await names.called(ledger.db, name, limit)]
    if not found and "/" in (path := name.removeprefix("./").rstrip("/")):
        namesakes = await names.called(ledger.db, path.rpartition("/")[2], limit)
        found = [one for one in namesakes if f"/{names.folded(getattr(one, 'path', ''))}".endswith(f"/{path}")]
    return list({state.id: state for state in found}.values())


async def find(ledger: Ledger, text: str) -> State:
    """The one object that `search` gives, or that is plainly meant among several."""
    found = await search(ledger, text)
    if not found:
        raise NotFound(f"The ledger has no object {text}. `kroniek list` shows what it holds.")
    found = [one for one in found if one.id == text.strip().lower()] or found
    found = [one for one in found if text.strip() in (one.name, getattr(one, "identifier", ""))] or found
    if len({one.delivery for one in found}) == 1 and len({names.folded(one.name) for one in found}) == 1:
        found = next(filter(None, ([one for one in found if one.category == kind] for kind in _PREFERRED)), found)
    if len(found) > 1:
        lines = [f"  {one.id}  {one.category}  {printable(one.name)}" for one in found[:CANDIDATES_SHOWN]]
        raise Refused(
            "\n".join([f"{text} fits more than one object. Give an id; `kroniek locate` lists them.", *lines])
        )
    return found[0]


async def moment(ledger: Ledger, text: str) -> Moment:
    """Just after an event, or at a time. A date stands for the end of that day; without a zone it is UTC."""
    text = storable(text).strip()
    if entry := await trail.find(ledger.db, text.lower().removeprefix("urn:uuid:")):
        return Moment.after(entry)
    try:
        return Moment(_time(text, time.max))
    except ValueError:
        raise WrongUsage(f"{text} is not a time or an event's id. Write 2026-03-01 or 2026-03-01T14:30Z.") from None


def _time(text: str, of_day: time) -> datetime:
    when = (
        datetime.combine(date.fromisoformat(text), of_day) if len(text) <= 10 else datetime.fromisoformat(text.upper())
    )
    return when if when.tzinfo else when.replace(tzinfo=UTC)


class Period(NamedTuple):
    """Both ends count. One that is None is open."""

    since: datetime | None = None
    until: datetime | None = None

    def holds(self, when: datetime) -> bool:
        return (self.since or when) <= when <= (self.until or when)


def period(since: str | None, until: str | None) -> Period:
    """From the start of one year, month, day or time to the end of another. Without a zone it is UTC."""
    found = Period(_bound(since, time.min) if since else None, _bound(until, time.max) if until else None)
    if found.since and found.until and found.since > found.until:
        raise WrongUsage(f"The period ends ({until}) before it starts ({since}). Swap the two.")
    return found


def _bound(text: str, of_day: time) -> datetime:
    try:
        if coarse := re.fullmatch(r"(\d{4})(?:-(\d\d))?", text.strip()):
            year, last = int(coarse[1]), of_day == time.max
            month = int(coarse[2] or (12 if last else 1))
            return datetime.combine(date(year, month, monthrange(year, month)[1] if last else 1), of_day, UTC)
        return _time(text.strip(), of_day).astimezone(UTC)
    except (ValueError, OverflowError):
        raise WrongUsage(f"{text} is not a time. Write 2026, 2026-03, 2026-03-01 or 2026-03-01T14:30Z.") from None
