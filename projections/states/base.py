"""What the states of all objects share."""

from datetime import datetime
from typing import ClassVar, NamedTuple

from msgspec import Struct

from events.model import Event
from events.vocabulary import Category, Step


class Due(NamedTuple):
    """A step that has yet to answer an event. One that owes several answers is due as many times."""

    step: Step
    cause: str


class State(Struct, kw_only=True, omit_defaults=True, tag_field="category"):
    category: ClassVar[Category]

    id: str
    delivery: str
    created: datetime
    changed: datetime
    due: list[Due] = []

    @property
    def name(self) -> str:
        """What a person calls the object."""
        raise NotImplementedError

    def apply(self, event: Event) -> None:
        raise NotImplementedError

    def awaits(self, step: Step, cause: Event) -> bool:
        return (step, cause.id) in self.due

    def expect(self, step: Step, cause: Event) -> None:
        self.due.append(Due(step, cause.id))

    def settle(self, answer: Event, step: Step | None = None) -> bool:
        """Cross off what the event answers, and say whether that was due."""
        answered = Due(step or answer.step, answer.cause or "")
        if was_due := answered in self.due:
            self.due.remove(answered)
        return was_due
