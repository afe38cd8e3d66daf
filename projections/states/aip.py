"""The state of an AIP: its versions, and where they are stored."""

from datetime import datetime
from typing import ClassVar

from msgspec import Struct

from events.details.aips import AipCreated, AipOpened, Document, Stored
from events.model import Event
from events.vocabulary import Category, Outcome, Step
from projections.states.base import State

# Each of these, when it succeeds and names an AIP, asks for a new version of it.
REVISING = frozenset({Step.IDENTIFIER_ASSIGNMENT, Step.DESCRIPTION_CHANGE, Step.RIGHTS_CHANGE, Step.REVISION})


class Version(Struct):
    number: int
    event: str
    time: datetime
    reason: str
    files: int
    bytes: int
    documents: tuple[Document, ...]
    inventory: str = ""


class Copy(Struct):
    """The newest version that a location holds."""

    version: int
    stored: datetime


class AipState(State, kw_only=True, tag="aip"):
    """`version` is the newest one that is stored. `versions` can run ahead of it by those that are still to be."""

    category: ClassVar = Category.AIP

    identifier: str = ""
    entity: str = ""
    title: str = ""
    level: str = ""
    status: str = "pending"
    version: int = 0
    versions: list[Version] = []
    copies: dict[str, Copy] = {}

    @property
    def name(self) -> str:
        return self.title

    def apply(self, event: Event) -> None:
        match event.detail:
            case AipOpened() as opened:
                self.identifier, self.entity = opened.identifier, opened.entity
                self.title, self.level = opened.title, opened.level
            case AipCreated() as made:
                self._created(made, event)
            case Stored() as stored:
                self._stored(stored, event)
        if event.step in REVISING and event.outcome == Outcome.SUCCESS:
            self.expect(Step.AIP_CREATION, event)

    def _created(self, made: AipCreated, event: Event) -> None:
        # Two workers can each believe that they make the next version. The first does.
        if made.version == len(self.versions) + 1 and self.settle(event):
            version = Version(made.version, event.id, event.time, made.reason, made.files, made.bytes, made.documents)
            self.versions.append(version)
            self.expect(Step.INGESTION, event)

    def _stored(self, stored: Stored, event: Event) -> None:
        self.settle(event)
        self.copies[stored.location] = Copy(stored.version, event.time)
        if event.step == Step.INGESTION:
            self.versions[stored.version - 1].inventory = stored.inventory
            self.version, self.status = stored.version, "stored"
