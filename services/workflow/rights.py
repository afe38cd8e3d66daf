"""What the rights on an entity, and on all above it, allow on a given day.

Uses form a ladder. To allow one allows those below it, and to forbid one forbids those above it.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple

from events.details.structure import Rights
from projections import objects
from projections.contract import Database
from projections.states import EntityState
from services.packages.reading.openness import first_day, last_day

LADDER = ("describe", "view", "download", "reuse")


class _Act(NamedTuple):
    """The rungs that a statement on this act opens, and the rung from which it closes or sets a condition."""

    opens: Sequence[str]
    closes_from: str


_EVERY_ACT = _Act(LADDER, "describe")
ACTS = {
    "view-metadata": _Act(LADDER[:1], "describe"),
    "view": _Act(LADDER[:2], "view"),
    "download": _Act(LADDER[:3], "download"),
    "disseminate": _Act(LADDER[:3], "view"),
    "reuse": _Act(LADDER, "reuse"),
    # Being free of copyright does not make a record public.
    "use": _Act(LADDER[3:], "reuse"),
}
# These are about the archive's own work, and say nothing on access.
KEEPING = {"handle", "replicate", "migrate", "modify", "delete"}
# Any other word, which may be a slip of the pen, opens nothing and can close the content.
_UNKNOWN_ACT = _Act((), "view")


class Ruling(NamedTuple):
    """`statements` are those that decided it."""

    verdict: Literal["granted", "waiting", "refused"]
    reason: str
    statements: Sequence[Rights] = ()


def day_of(time: datetime) -> date:
    """An embargo ends at the archive's own midnight."""
    return time.astimezone().date()


def _acts(statement: Rights) -> list[_Act]:
    names = [name.strip().lower() for name in statement.acts]
    return [ACTS.get(name, _UNKNOWN_ACT) for name in names if name not in KEEPING] if names else [_EVERY_ACT]


def _opens(statement: Rights, rung: str) -> bool:
    return statement.grant != "disallow" and any(rung in act.opens for act in _acts(statement))


def _restricts(statement: Rights, rung: str) -> bool:
    return any(LADDER.index(act.closes_from) <= LADDER.index(rung) for act in _acts(statement))


def _holds_on(statement: Rights, day: date) -> bool:
    start = first_day(statement.start) if statement.start else date.min.isoformat()
    end = last_day(statement.end) if statement.end else date.max.isoformat()
    if start is None or end is None:
        return statement.grant == "disallow"  # A date that cannot be read opens nothing.
    return start <= day.isoformat() <= end


def _is_for(statement: Rights, groups: Collection[str]) -> bool:
    audience = {group.casefold() for group in statement.audience}
    return not audience or any(group.casefold() in audience for group in groups)


def _cited(statement: Rights) -> str:
    return ": ".join(dict.fromkeys(filter(None, (statement.basis, statement.citation, statement.note[:300]))))


def rule(statements: Iterable[Rights], use: str, groups: Collection[str], day: date) -> Ruling:
    """A prohibition beats all else, and without a statement the answer is no. The reason reads on from the subject."""
    addressed = [statement for statement in statements if _is_for(statement, groups)]
    in_force = [statement for statement in addressed if _holds_on(statement, day)]
    if bans := [one for one in in_force if one.grant == "disallow" and _restricts(one, use)]:
        longest = max(bans, key=lambda one: one.end or "~")
        period = f" through {longest.end}" if longest.end else ""
        return Ruling("refused", f"is closed{period} ({_cited(longest)})", bans)
    # A licence with conditions is one more way in. Any other condition binds whatever else is allowed.
    conditions = [one for one in in_force if one.grant == "conditional" and one.basis != "license"]
    conditions = [one for one in conditions if _restricts(one, use)]
    grounds: list[Rights] = []
    for rung in LADDER[LADDER.index(use) :: -1]:
        opening = [one for one in in_force if _opens(one, rung)]
        if not opening:
            return Ruling("refused", _why_closed([one for one in addressed if _opens(one, rung)], rung, day))
        allowing = [one for one in opening if one.grant == "allow"]
        grounds += allowing
        if not allowing and rung != "describe":
            conditions += opening
    if conditions and use != "describe":
        return Ruling("waiting", f"needs a licence ({_cited(conditions[0])})", list(dict.fromkeys(conditions)))
    return Ruling("granted", "is open", list(dict.fromkeys(grounds)))


def _why_closed(at_other_times: Sequence[Rights], rung: str, day: date) -> str:
    starts = (first_day(one.start or "") or "" for one in at_other_times)
    if later := [start for start in starts if start > day.isoformat()]:
        return f"is under embargo until {min(later)}"
    return f"is closed: no rights statement in force allows you to {'view' if rung == 'describe' else rung} it"


class Lineages:
    """Some entities with all that stand above them."""

    def __init__(self, entities: dict[str, EntityState]) -> None:
        self.entities = entities

    @classmethod
    async def of(cls, db: Database, ids: Collection[str]) -> "Lineages":
        return cls(await objects.load_as(db, EntityState, {*ids, *await objects.ancestors(db, ids)}))

    def upward(self, id: str | None) -> list[EntityState]:
        line = []
        while entity := self.entities.get(id or ""):
            line.append(entity)
            id = entity.parent
        return line

    def rule(self, id: str | None, use: str, groups: Collection[str], day: date) -> Ruling:
        return rule((statement for entity in self.upward(id) for statement in entity.rights), use, groups, day)
