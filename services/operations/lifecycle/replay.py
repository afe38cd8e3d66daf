"""Tell an object's life step by step, and compare two moments of it."""

import re
from collections.abc import AsyncIterator
from typing import Any, Literal

import msgspec
from msgspec import Struct

from events import codec
from events.errors import NotFound
from events.model import Event, Link
from projections import history, objects, terms, trail
from projections.contract import Database
from projections.history import Moment, Scope
from projections.states import KINDS, FileState, State, fold, touched
from services.operations.lifecycle import changes
from services.operations.lifecycle.changes import Change
from services.runtime.ledger import Ledger

# A step's own answer, which the state keeps: the event beside it says the same.
_REPEATS_THE_EVENT = re.compile(r"checks\.[^.]+\.(?!outcome)")
Status = Literal["added", "removed", "changed"]


class Cause(Struct, frozen=True):
    """`number` is its place in the story, if it is part of it."""

    id: str
    step: str
    number: int | None


class Happening(Struct, frozen=True):
    """An event in a story. `about` is what a person calls its subject; the terms are given by name and version."""

    number: int
    event: Event
    about: str
    cause: Cause | None
    agreement: str | None
    policy: str | None
    changes: list[Change]


def to_json(told: Happening) -> dict[str, Any]:
    """The event as `events --json` prints it, with what the story adds."""
    terms = {"agreement_version": told.agreement, "policy_version": told.policy}
    added = {"number": told.number, "about": told.about, "caused_by": told.cause, **terms, "changes": told.changes}
    return {**codec.to_json(told.event), **msgspec.to_builtins(added)}


class Origin(Struct, frozen=True):
    """The file `id` was the source of the one before it in a lineage, through this event."""

    id: str
    path: str
    step: str
    event: str


class Difference(Struct, frozen=True):
    id: str
    category: str
    name: str
    status: Status
    changes: list[Change]


class Narrator:
    """Folds the events of a scope, given in order, with the fold of the live projection."""

    def __init__(self, db: Database, scope: Scope) -> None:
        self._db = db
        self._whole_stream, self._objects = scope.stream, set(scope.objects)
        self.states: dict[str, State] = {}
        self._count = 0
        self._told: dict[str, Cause] = {}
        self._terms: dict[str | None, str | None] = {None: None}

    def _links(self, event: Event) -> list[Link]:
        return [link for link in touched(event) if link.id in self._objects or event.stream == self._whole_stream]

    def pass_over(self, event: Event) -> None:
        """Take an event in without telling it."""
        self._count += 1
        for link in self._links(event):
            self.states[link.id] = fold(self.states.get(link.id), link, event)

    def recall(self, event: Event) -> None:
        """Take in an event that an earlier page has told."""
        self.pass_over(event)
        self._told[event.id] = Cause(event.id, event.step, self._count)

    async def tell(self, event: Event) -> Happening:
        before = {link.id: changes.values_of(self.states.get(link.id)) for link in self._links(event)}
        self.pass_over(event)
        changed = [one for id in before for one in changes.between(id, before[id], changes.values_of(self.states[id]))]
        cause = await self._cause(event.cause)
        self._told[event.id] = Cause(event.id, event.step, self._count)
        return Happening(
            self._count,
            event,
            self.name(event.subject.id, event.subject.category) if event.objects else "",
            cause,
            await self._label(event.agreement),
            await self._label(event.policy),
            [change for change in changed if not _REPEATS_THE_EVENT.match(change.field)],
        )

    def name(self, id: str, category: str = "object") -> str:
        state = self.states.get(id)
        return f"{state.category} {state.name or id}" if state else f"{category} {id}"

    async def _cause(self, id: str | None) -> Cause | None:
        if id is None or id in self._told:
            return self._told.get(id or "")
        entry = await trail.find(self._db, id)
        return Cause(id, entry.event.step if entry else "unknown", None)

    async def _label(self, id: str | None) -> str | None:
        if id not in self._terms:
            try:
                version = await terms.version(self._db, id)
                self._terms[id] = f"{version.name} v{version.version}"
            except NotFound:
                self._terms[id] = id
        return self._terms[id]


async def replay(ledger: Ledger, state: State) -> AsyncIterator[Happening]:
    scope = await history.scope_of(ledger.db, state)
    narrator = Narrator(ledger.db, scope)
    async for entry in history.entries(ledger.db, scope):
        yield await narrator.tell(entry.event)


async def lineage(ledger: Ledger, state: State) -> list[Origin]:
    """The files that a derived or unpacked file came from, the nearest first and the delivered one last."""
    origins = []
    while isinstance(state, FileState) and state.source:
        source = await objects.get(ledger.db, FileState, state.source)
        first, *_ = [entry async for entry in history.entries(ledger.db, Scope(state.delivery, [state.id]))]
        origins.append(Origin(source.id, source.path, first.event.step, first.event.id))
        state = source
    return origins


async def diff(ledger: Ledger, state: State, start: Moment, end: Moment | None) -> list[Difference]:
    """How an object and its parts differ between two moments. Without `end`, that is now."""
    scope = await history.scope_of(ledger.db, state)
    ids = scope.objects
    if scope.stream:
        ids = [id for kind in KINDS.values() for id in await objects.ids_of_delivery(ledger.db, kind, scope.stream)]
    before, after = [await history.states_at(ledger.db, state.delivery, ids, moment) for moment in (start, end)]
    found = []
    for one in sorted((before | after).values(), key=lambda one: (one.id != state.id, one.category, one.name, one.id)):
        changed = changes.between(one.id, changes.values_of(before.get(one.id)), changes.values_of(after.get(one.id)))
        if changed:
            status: Status = "added" if one.id not in before else "removed" if one.id not in after else "changed"
            found.append(Difference(one.id, one.category, one.name, status, changed))
    return found
