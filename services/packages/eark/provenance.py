"""Read the producer's PREMIS, version 2 or 3: its objects, and its events with their agents."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from lxml import etree
from msgspec import structs

from events.model import Agent
from events.vocabulary import EVENT_TYPE_CODES
from services.packages.reading.model import PastEvent
from services.packages.reading.outcomes import UNKNOWN_DATE, outcome_named
from services.packages.reading.xml import text_of
from services.packages.writing.markup import XSI

NAMESPACES = ("http://www.loc.gov/premis/v3", "info:lc/xmlns/premis-v2")

# meemoo's own event types, and the nearest term of the Library of Congress.
_TYPES = {
    "check-out": "transfer",
    "digitisation": "creation",
    "digitization": "creation",
    "inspection": "validation",
    "normalisation": "normalization",
    "quality-control": "validation",
    "registration": "accession",
    "transcription": "creation",
} | {code: term for term, code in EVENT_TYPE_CODES.items()}
_AGENT_TYPES: dict[str, Literal["software", "person", "organisation", "hardware"]] = {
    "software": "software",
    "person": "person",
    "hardware": "hardware",
}


@dataclass
class Object:
    """`home` is the folder of the representation that the PREMIS file lies in, if any."""

    category: str
    ids: list[str]
    name: str
    puid: str
    fixities: list[tuple[str, str]]
    relations: list[tuple[str, str]]
    home: str | None

    def related(self, *kinds: str) -> list[str]:
        return [other for kind, other in self.relations if kind in kinds]


@dataclass
class Told:
    """An event, with the identifiers of the objects that came of it and of those that it acted on."""

    event: PastEvent
    outcomes: list[str]
    sources: list[str]
    home: str | None


@dataclass
class Provenance:
    """All PREMIS of a package together: an event in one file may name an agent or an object in another."""

    objects: list[Object] = field(default_factory=list)
    _agents: dict[str, Agent] = field(default_factory=dict)
    _events: list[tuple[etree._Element, str, str | None]] = field(default_factory=list)

    def add(self, root: etree._Element, source: str, home: str | None) -> None:
        self.objects += [_object(element, home) for element in _units(root, "object")]
        self._events += [(element, source, home) for element in _units(root, "event")]
        for element in _units(root, "agent"):
            ids = _texts(element, "agentIdentifier/agentIdentifierValue")
            self._agents |= dict.fromkeys(ids, _agent(element, ids))

    def events(self) -> Iterator[Told]:
        for element, source, home in self._events:
            linked: dict[bool, list[str]] = {True: [], False: []}
            for link in element.iterfind("{*}linkingObjectIdentifier"):
                is_outcome = "outcome" in _text(link, "linkingObjectRole").lower()
                linked[is_outcome].append(_text(link, "linkingObjectIdentifierValue"))
            yield Told(self._event(element, source), linked[True], linked[False], home)

    def _event(self, element: etree._Element, source: str) -> PastEvent:
        kind = _text(element, "eventType") or "event"
        word = kind.rpartition("/")[2].lower()
        outcome, remark = outcome_named(_text(element, "eventOutcomeInformation/eventOutcome"))
        notes = [
            *_texts(element, "eventDetail"),
            *_texts(element, "eventDetailInformation/*"),
            *_texts(element, "eventOutcomeInformation/eventOutcomeDetail/*"),
            remark,
        ]
        return PastEvent(
            kind,
            word if word in EVENT_TYPE_CODES else _TYPES.get(word, "modification"),
            _text(element, "eventDateTime") or UNKNOWN_DATE,
            outcome,
            "; ".join(" ".join(note.split()) for note in notes if note),
            tuple(map(self._linked_agent, element.iterfind("{*}linkingAgentIdentifier"))),
            source,
        )

    def _linked_agent(self, link: etree._Element) -> Agent:
        id = _text(link, "linkingAgentIdentifierValue")
        agent = self._agents.get(id) or Agent(id, "organisation", identifier=id)
        usual = "executing program" if agent.type == "software" else "implementer"
        return structs.replace(agent, role=_text(link, "linkingAgentRole") or usual)


def is_premis(root: etree._Element) -> bool:
    return etree.QName(root).namespace in NAMESPACES


def _units(root: etree._Element, name: str) -> Iterator[etree._Element]:
    return root.iter(*(f"{{{namespace}}}{name}" for namespace in NAMESPACES))


def _texts(element: etree._Element, path: str) -> list[str]:
    found = element.iterfind("/".join(f"{{*}}{step}" for step in path.split("/")))
    return list(filter(None, map(text_of, found)))


def _text(element: etree._Element, path: str) -> str:
    return next(iter(_texts(element, path)), "")


def _agent(element: etree._Element, ids: list[str]) -> Agent:
    identifier = ids[-1] if ids else ""  # a UUID comes first, and the identifier that people know after it
    kind = _AGENT_TYPES.get(_text(element, "agentType").lower(), "organisation")
    version = _text(element, "agentVersion")
    return Agent(_text(element, "agentName") or identifier, kind, version=version, identifier=identifier)


def _object(element: etree._Element, home: str | None) -> Object:
    fixities = [
        (_text(fixity, "messageDigestAlgorithm"), _text(fixity, "messageDigest"))
        for fixity in element.iterfind("{*}objectCharacteristics/{*}fixity")
    ]
    relations = [
        (_text(relationship, "relationshipSubType").lower(), other)
        for relationship in element.iterfind("{*}relationship")
        for other in _texts(relationship, "*/relatedObjectIdentifierValue")
    ]
    return Object(
        element.get(f"{{{XSI}}}type", "").rpartition(":")[2],
        _texts(element, "objectIdentifier/objectIdentifierValue"),
        _text(element, "originalName"),
        _text(element, "objectCharacteristics/format/formatRegistry/formatRegistryKey"),
        fixities,
        relations,
        home,
    )
