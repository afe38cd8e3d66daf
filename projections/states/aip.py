"""The state of an AIP: its versions, its copies, and its way to disposal."""

from datetime import datetime
from typing import ClassVar

from msgspec import Struct

from events.details.aips import AipCreated, AipOpened, Document, Stored
from events.details.custody import (
    CopyChecked,
    CopyMended,
    CopyRetired,
    DisposalAsked,
    DisposalDecided,
    Disposed,
    HoldChanged,
    LevelSet,
    Redescribed,
    Replicated,
)
from events.details.files import Requested
from events.model import Event
from events.vocabulary import Category, Outcome, Step
from projections.states.base import State
from projections.states.copy import Copy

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


class Hold(Struct):
    by: str
    reason: str
    since: datetime


class Disposal(Struct):
    """An open request, and after its approval the tombstone."""

    request: str
    asked_by: str
    asked: datetime
    reason: str
    early: bool
    approved_by: str = ""
    approved: datetime | None = None
    done: datetime | None = None


def same_person(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


class AipState(State, kw_only=True, tag="aip"):
    """`version` is the newest one that is stored. `versions` can run ahead of it by those that are still to be.

    `status` goes from pending to stored, and after an approved disposal to disposing and disposed.
    """

    category: ClassVar = Category.AIP

    identifier: str = ""
    entity: str = ""
    title: str = ""
    level: str = ""
    status: str = "pending"
    version: int = 0
    versions: list[Version] = []
    copies: dict[str, Copy] = {}
    holds: dict[str, Hold] = {}
    disposal: Disposal | None = None

    @property
    def name(self) -> str:
        return self.title

    @property
    def gone(self) -> bool:
        """An approved disposal is final: nothing is read, written or held after it."""
        return self.status in ("disposing", "disposed")

    def apply(self, event: Event) -> None:
        if self.gone:
            if isinstance(event.detail, Disposed) and self.disposal and self.settle(event):
                self.status, self.copies, self.disposal.done = "disposed", {}, event.time
            return
        self._follow_versions(event)
        self._follow_copies(event)
        self._follow_retention(event)

    def _follow_versions(self, event: Event) -> None:
        match event.detail:
            case AipOpened() as opened:
                self.identifier, self.entity = opened.identifier, opened.entity
                self.title, self.level = opened.title, opened.level
            case Redescribed(title=title) if title and event.subject.id == self.entity:
                self.title = title
            # Two workers can each believe that they make the next version. The first does.
            case AipCreated() as made if made.version == len(self.versions) + 1 and self.settle(event):
                self.versions.append(
                    Version(made.version, event.id, event.time, made.reason, made.files, made.bytes, made.documents)
                )
                self.expect(Step.INGESTION, event)
        # It lacks an identifier only if a damaged log lost its beginning. No version can be made of that.
        if event.step in REVISING and event.outcome == Outcome.SUCCESS and self.identifier:
            self.expect(Step.AIP_CREATION, event)

    def _follow_copies(self, event: Event) -> None:
        match event.detail:
            case Replicated() as made:
                self._note_copy(made, event)
                if not made.remaining:
                    self.settle(event)
            case Stored() as stored if 0 < stored.version <= len(self.versions) and self.settle(event):
                self.versions[stored.version - 1].inventory = stored.inventory
                self.version, self.status = stored.version, "stored"
                self._note_copy(stored, event)
                self.expect(Step.REPLICATION, event)
            case None if event.step == Step.REPLICATION:
                self.settle(event)
            case Requested(steps=steps) if Step.REPLICATION in steps and event.subject.id == self.id and self.version:
                self.expect(Step.REPLICATION, event)
            case LevelSet(level=level):
                self.level = level
                self.expect(Step.REPLICATION, event)
            case CopyChecked() as checked if checked.location in self.copies:
                self.copies[checked.location].note_check(checked, event)
            case CopyMended() as mended if mended.location in self.copies:
                self.copies[mended.location].note_repair(mended, event)
            case CopyRetired(location=location):
                self.copies.pop(location, None)

    def _note_copy(self, stored: Stored, event: Event) -> None:
        # Only what a version adds is read back, so it does not put off the next check of the rest.
        copy = self.copies.setdefault(stored.location, Copy(stored.version, event.time, event.time, event.time))
        copy.version, copy.stored = max(copy.version, stored.version), event.time

    def _follow_retention(self, event: Event) -> None:
        """The order of the stream settles a race between a hold, a request and its approval."""
        by = event.agents[0].name if event.agents else ""
        match event.detail:
            case HoldChanged(case=case, held=True):
                self.holds[case] = Hold(by, event.note, event.time)
            case HoldChanged(case=case):
                self.holds.pop(case, None)
            case DisposalAsked(early=early) if not self.disposal:
                self.disposal = Disposal(event.id, by, event.time, event.note, early)
            case DisposalDecided(approved=approved) if self.disposal and event.cause == self.disposal.request:
                if not approved:
                    self.disposal = None
                elif not self.holds and not same_person(by, self.disposal.asked_by):
                    self.disposal.approved_by, self.disposal.approved = by, event.time
                    self.status, self.due = "disposing", []
                    self.expect(Step.DISPOSAL, event)
