"""What an MDTO record says about its identity, its history and its rights, in PREMIS terms."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from events.details.structure import Field, Rights
from events.model import Agent
from services.packages.reading import openness
from services.packages.reading.grammar import Record, value_at
from services.packages.reading.model import PastEvent
from services.packages.reading.openness import first_day, last_day, plain

LEVELS = {"archief": "archive", "serie": "series", "dossier": "dossier", "archiefstuk": "record"}
# These limit reuse, not consultation.
_ON_REUSE = re.compile(r"auteursrecht|auteurswet|databank|licentie|hergebruik|^cc[ -]by|creative commons")
_DURATION = re.compile(r"P(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,6})D)?")


class Identity(NamedTuple):
    """An identifier is unique only within its source."""

    value: str
    source: str


class Reference(NamedTuple):
    name: str
    identity: Identity | None

    def __str__(self) -> str:
        return f'"{self.name}" ({self.identity.value})' if self.identity else f'"{self.name}"'


def identities(record: Record) -> list[Identity]:
    return [found for group in record.each("identificatie") if (found := _identity(group, "identificatie"))]


def references(record: Record, name: str) -> list[Reference]:
    return [
        Reference(value_at(group, f"{name}/verwijzingNaam"), _identity(group, f"{name}/verwijzingIdentificatie"))
        for group in record.each(name)
    ]


def _identity(group: Sequence[Field], path: str) -> Identity | None:
    value = value_at(group, f"{path}/identificatieKenmerk")
    return Identity(value, value_at(group, f"{path}/identificatieBron")) if value else None


def level_of(record: Record) -> str:
    label = plain(record.first("aggregatieniveau/begripLabel"))
    return LEVELS.get(label, label or "item")


def history(record: Record, source: str) -> list[PastEvent]:
    events = []
    for group in record.each("event"):
        kind = value_at(group, "event/eventType/begripLabel")
        name = value_at(group, "event/eventVerantwoordelijkeActor/verwijzingNaam")
        identity = _identity(group, "event/eventVerantwoordelijkeActor/verwijzingIdentificatie")
        agents = (Agent(name, "person", "implementer", identifier=identity.value if identity else ""),) if name else ()
        time, note = value_at(group, "event/eventTijd"), value_at(group, "event/eventResultaat")
        events.append(PastEvent(kind, openness.event_type(kind), time, note=note, agents=agents, source=source))
    return events


def rights(record: Record) -> list[Rights]:
    statements = []
    for group in record.each("beperkingGebruik"):
        label = value_at(group, "beperkingGebruik/beperkingGebruikType/begripLabel")
        note = value_at(group, "beperkingGebruik/beperkingGebruikNadereBeschrijving") or label
        start, end = _term(group, "beperkingGebruik/beperkingGebruikTermijn")
        if plain(label) in openness.OPEN:
            acts = openness.CONSULT + openness.REUSE
            statements.append(Rights("statute", acts, "allow", start, end, citation=label, note=note))
        elif plain(label) in openness.FREE:
            statements.append(Rights("license", openness.REUSE, "allow", start, end, citation=label, note=note))
        elif _ON_REUSE.search(plain(label)):
            statements.append(Rights("copyright", openness.REUSE, "conditional", None, end, citation=label, note=note))
        else:
            # The start is where the term is counted from; the record is not open before it.
            statements.append(Rights("statute", (), "disallow", None, end, citation=label, note=note))
    return statements


def _term(group: Sequence[Field], path: str) -> tuple[str | None, str | None]:
    start = first_day(value_at(group, f"{path}/termijnStartdatumLooptijd"))
    end = last_day(value_at(group, f"{path}/termijnEinddatum"))
    duration = _DURATION.fullmatch(value_at(group, f"{path}/termijnLooptijd"))
    if end or not start or not duration:
        return start, end
    years, months, days = (int(part or 0) for part in duration.groups())
    first = date.fromisoformat(start)
    year, month = divmod((first.year + years) * 12 + first.month - 1 + months, 12)
    try:
        return start, (date(year, month + 1, 1) + timedelta(days=first.day - 1 + days)).isoformat()
    except (ValueError, OverflowError):
        return start, None
