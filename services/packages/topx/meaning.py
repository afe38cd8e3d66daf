"""What a ToPX record says about its history and its rights, in PREMIS terms."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from events.details.structure import Field, Rights
from events.model import Agent
from services.packages.reading import openness
from services.packages.reading.grammar import Record, value_at
from services.packages.reading.model import PastEvent
from services.packages.reading.openness import first_day, last_day, plain
from services.packages.topx.elements import NOT_CONFIDENTIAL

RIGHTS_ELEMENTS = ("gebruiksrechten", "vertrouwelijkheid", "openbaarheid")
Groups = tuple[tuple[Field, ...], ...]

_CLOSING = ("afsluit", "afgesloten", "sluiting", "gesloten", "afhandeling", "afgehandeld")
_REOPENING = ("heropen",)


class When(NamedTuple):
    """Either a point in time, or the two ends of a period, as written."""

    point: str
    begin: str
    end: str

    @property
    def text(self) -> str:
        return self.point or (f"{self.begin or '..'}/{self.end or '..'}" if self.begin or self.end else "")


def when(group: Sequence[Field]) -> When:
    point = begin = end = ""
    for one in group:
        if "/begin/" in one.name:
            begin = one.value
        elif "/eind/" in one.name:
            end = one.value
        elif "/datumOfPeriode/" in one.name:
            point = one.value
    return When(point, begin, end)


def history(record: Record, source: str) -> list[PastEvent]:
    events = []
    for group in record.each("eventGeschiedenis"):
        kind = value_at(group, "eventGeschiedenis/type")
        officer = value_at(group, "eventGeschiedenis/verantwoordelijkeFunctionaris")
        agents = (Agent(officer, "person", "implementer"),) if officer else ()
        note = value_at(group, "eventGeschiedenis/beschrijving")
        events.append(
            PastEvent(kind, openness.event_type(kind), when(group).text, note=note, agents=agents, source=source)
        )
    return events


def rights(record: Record) -> list[Rights]:
    return list(_rights(*(tuple(map(tuple, record.each(name))) for name in RIGHTS_ELEMENTS)))


@lru_cache(maxsize=256)
def _rights(use: Groups, confidentiality: Groups, public: Groups) -> tuple[Rights, ...]:
    """Remembered, since most records of an export have the terms of their neighbours."""
    return (*_use(use), *_confidentiality(confidentiality), *_openness(public))


def _use(groups: Groups) -> Iterator[Rights]:
    for group in groups:
        terms, time = value_at(group, "gebruiksrechten/omschrijvingVoorwaarden"), when(group)
        if plain(terms) in openness.FREE and (span := _span(time)):
            yield Rights("copyright", openness.REUSE, "allow", *span, citation="gebruiksrechten", note=terms)
        else:
            span = first_day(time.begin), last_day(time.end)
            yield Rights("copyright", openness.REUSE, "conditional", *span, citation="gebruiksrechten", note=terms)


def _confidentiality(groups: Groups) -> Iterator[Rights]:
    statements = [
        (level == NOT_CONFIDENTIAL, level, when(group))
        for group in groups
        for level in [value_at(group, "vertrouwelijkheid/classificatieNiveau")]
    ]
    return _timeline(statements, Rights("policy", openness.HANDLE, citation="vertrouwelijkheid"))


def _openness(groups: Groups) -> Iterator[Rights]:
    statements = []
    for group in groups:
        limits = [one.value for one in group if one.name == "openbaarheid/omschrijvingBeperkingen"]
        is_open = bool(limits) and all(plain(limit) in openness.OPEN for limit in limits)
        statements.append((is_open, "; ".join(limits), when(group)))
    return _timeline(statements, Rights("statute", openness.CONSULT, citation="openbaarheid"))


def _timeline(statements: list[tuple[bool, str, When]], kind: Rights) -> Iterator[Rights]:
    """A single date does not say whether a restriction starts or ends then, so it holds until a later one lifts it."""
    lifted = [span[0] for is_open, _, time in statements if is_open and (span := _span(time)) and span[0]]
    for is_open, note, time in statements:
        if is_open and (span := _span(time)):
            yield Rights(kind.basis, kind.acts, "allow", *span, citation=kind.citation, note=note)
            continue
        end = last_day(time.end)
        since = first_day(time.point or time.begin)
        if not time.end and since and (later := [day for day in lifted if day > since]):
            end = (date.fromisoformat(min(later)) - timedelta(days=1)).isoformat()
        yield Rights(kind.basis, (), "disallow", first_day(time.begin), end, citation=kind.citation, note=note)


def _span(time: When) -> tuple[str | None, str | None] | None:
    """The first and last day of a permission. A date that cannot be read permits nothing."""
    begin = time.point or time.begin
    start, end = first_day(begin), last_day(time.end)
    return None if (begin and not start) or (time.end and not end) else (start, end)


def still_open(record: Record, today: date) -> str:
    """What shows that a dossier is not closed (§5), or nothing. A closing event counts above the period covered."""
    now = today.isoformat()
    turns = []
    for group in record.each("eventGeschiedenis"):
        kind, time = plain(value_at(group, "eventGeschiedenis/type")), when(group)
        if kind.startswith(_CLOSING + _REOPENING):
            turns.append((first_day(time.point or time.end or time.begin) or "", kind.startswith(_CLOSING)))
    if turns:
        day, closed = max(turns)
        if closed:
            return f"it closes only on {day}" if day > now else ""
        return f"it was reopened on {day}"
    for period in map(when, record.each("dekking")):
        if period.begin and not period.end:
            return f"it runs from {period.begin} with no end, and has no closing event"
        if (first_day(period.end) or "") > now:
            return f"it runs until {period.end}"
    return ""
