"""Dutch records metadata as PREMIS: its words for openness and for events, and its partial dates."""

import calendar
import re
from datetime import date
from functools import lru_cache

CONSULT = ("disseminate",)
REUSE = ("use",)
# Not being confidential does not make a record public, so it allows an act that no request asks for.
HANDLE = ("handle",)

# Only these words open a record. Any other text is a restriction until a person has read it.
OPEN = frozenset({"openbaar", "volledig openbaar", "geen beperking", "geen beperkingen"})
FREE = frozenset({"geen gebruiksrechten", "vrij te gebruiken", "vrij", "geen", "publiek domein", "cc0"})

_EVENT_TYPES = {
    "creation": "creatie aanmaak aangemaakt opmaak",
    "capture": "registratie opname",
    "imaging": "digitalisering scannen gescand",
    "transfer": "verzending ontvangst overdracht overbrenging overbrengen",
    "migration": "migratie conversie",
    "exporting": "export",
    "ingestion": "import",
    "dissemination": "publicatie",
    "deletion": "vernietiging vernietigen verwijdering",
    "replication": "kopie",
    "digital signature generation": "ondertekening",
    "appraisal": "waardering selectie",
    "validation": "validatie controle",
    "redaction": "anonimisering",
}
_TYPE_BY_WORD = {word: type for type, words in _EVENT_TYPES.items() for word in words.split()}
_DATE = re.compile(r"(\d{4})(?!\d)(?:-(\d\d)(?!:)(?:-(\d\d))?)?", re.ASCII)


def plain(text: str) -> str:
    return " ".join(text.lower().split()).rstrip(".")


@lru_cache(maxsize=256)
def event_type(kind: str) -> str:
    """The Library of Congress term for a producer's word. Closing, reopening and the unknown change the record."""
    return next((_TYPE_BY_WORD[word] for word in plain(kind).split() if word in _TYPE_BY_WORD), "modification")


def first_day(text: str) -> str | None:
    """The ISO date on which a year, a month, a day or a time begins."""
    return _day(text, last=False)


def last_day(text: str) -> str | None:
    return _day(text, last=True)


def _day(text: str, last: bool) -> str | None:
    match = _DATE.match(text)
    if match is None:
        return None
    try:
        year, month = int(match[1]), int(match[2] or (12 if last else 1))
        return date(year, month, int(match[3] or (calendar.monthrange(year, month)[1] if last else 1))).isoformat()
    except ValueError:
        return None
