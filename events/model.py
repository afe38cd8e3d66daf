"""The event: the one kind of record that the ledger holds."""

import builtins
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, Struct

from events.ids import derived_id, new_id
from events.vocabulary import Category, Outcome, Step

# JSON has no NaN or infinity, so a state that held one could not be read back.
Scalar = bool | int | Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)] | str
Severity = Literal["error", "warning"]


class Detail(Struct, frozen=True):
    """What one step has to say. Every subclass in `events.details` is a branch of the Avro union."""


D = TypeVar("D", bound=Detail)


class Agent(Struct, frozen=True):
    """Who or what acted. `signatures` is the version of a tool's signature file."""

    name: str
    type: Literal["software", "person", "organisation", "hardware"] = "software"
    role: str = "executing program"
    version: str = ""
    signatures: str = ""
    identifier: str = ""

    @property
    def label(self) -> str:
        return " ".join(filter(None, (self.name, self.version, self.signatures and f"({self.signatures})")))


def person(name: str, role: str = "implementer") -> Agent:
    return Agent(name, "person", role)


KRONIEK = Agent("Kroniek", version="0.1.0")


class Link(Struct, frozen=True):
    """An object that an event is about."""

    id: str
    category: Category
    role: Literal["source", "outcome"] = "source"


class Problem(Struct, frozen=True):
    """One broken rule. The message reads on from the path, and ends in the remedy."""

    severity: Severity
    rule: str
    path: str
    message: str


def error(rule: str, path: str, message: str) -> Problem:
    return Problem("error", rule, path, message)


def warning(rule: str, path: str, message: str) -> Problem:
    return Problem("warning", rule, path, message)


def outcome_of(problems: Iterable[Problem]) -> Outcome:
    severities = {problem.severity for problem in problems}
    if "error" in severities:
        return Outcome.FAILURE
    return Outcome.WARNING if severities else Outcome.SUCCESS


class Event(Struct, frozen=True, kw_only=True):
    """A PREMIS event.

    `time` is when it was recorded; `occurred` is set only for what happened earlier, outside the ledger.
    `stream` is the message key: the delivery's id, or the name of a stream that spans deliveries.
    `agreement` and `policy` are the ids of the events that registered the versions it was judged by.
    `run` is the reprocessing run that it belongs to.
    """

    id: str
    type: str
    step: Step
    time: datetime
    occurred: str | None = None
    outcome: Outcome = Outcome.SUCCESS
    note: str = ""
    agents: tuple[Agent, ...] = ()
    objects: tuple[Link, ...] = ()
    cause: str | None = None
    stream: str
    delivery: str | None = None
    agreement: str | None = None
    policy: str | None = None
    run: str | None = None
    problems: tuple[Problem, ...] = ()
    detail: Detail | None = None

    @property
    def subject(self) -> Link:
        """The object that the event is chiefly about."""
        return self.objects[0]

    def detail_as(self, kind: builtins.type[D]) -> D:
        if not isinstance(self.detail, kind):
            raise TypeError(f"event {self.id} ({self.step}) has no {kind.__name__} detail")
        return self.detail

    def answer(
        self,
        step: Step,
        outcome: Outcome = Outcome.SUCCESS,
        *,
        objects: Sequence[Link] | None = None,
        part: str | int = "",
        note: str = "",
        agents: Sequence[Agent] = (KRONIEK,),
        problems: Sequence[Problem] = (),
        detail: Detail | None = None,
        stream: str | None = None,
    ) -> "Event":
        """An event caused by this one: about its subject, in its stream and under its terms, unless told otherwise.

        The id follows from the step, the subject and this event, so that a retry gives the same one.
        `part` tells apart several answers that share all three.
        """
        links = self.objects[:1] if objects is None else tuple(objects)
        return Event(
            id=derived_id(step, links[0].id if links else "", self.id, str(part)),
            type=step.event_type,
            step=step,
            time=max(datetime.now(UTC), self.time),
            outcome=outcome,
            note=note,
            agents=tuple(agents),
            objects=links,
            cause=self.id,
            stream=stream or self.stream,
            delivery=self.delivery,
            agreement=self.agreement,
            policy=self.policy,
            run=self.run,
            problems=tuple(problems),
            detail=detail,
        )


def originate(
    step: Step,
    stream: str,
    outcome: Outcome = Outcome.SUCCESS,
    *,
    id: str | None = None,
    objects: Sequence[Link] = (),
    note: str = "",
    agents: Sequence[Agent] = (KRONIEK,),
    delivery: str | None = None,
    agreement: str | None = None,
    policy: str | None = None,
    run: str | None = None,
    problems: Sequence[Problem] = (),
    detail: Detail | None = None,
) -> Event:
    """An event that no other event caused: a person's request, or the clock's."""
    return Event(
        id=id or new_id(),
        type=step.event_type,
        step=step,
        time=datetime.now(UTC),
        outcome=outcome,
        note=note,
        agents=tuple(agents),
        objects=tuple(objects),
        stream=stream,
        delivery=delivery,
        agreement=agreement,
        policy=policy,
        run=run,
        problems=tuple(problems),
        detail=detail,
    )
