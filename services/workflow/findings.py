"""Record any number of problems without passing the size of a message."""

from collections.abc import Iterable

from msgspec import structs

from events.codec import in_parts
from events.model import Event, Link, Problem, outcome_of
from events.vocabulary import Category, Step

MESSAGE_LIMIT = 2_000
# Above the longest path of a file that can be received: only one that a list or a sidecar names can be longer.
PATH_LIMIT = 70_000
_REMEDY_ROOM = 300


def shortened(problem: Problem) -> Problem:
    """A message may quote a value of any length. Its end is kept, since the remedy stands there."""
    message = problem.message
    if len(message) > MESSAGE_LIMIT:
        message = f"{message[: MESSAGE_LIMIT - _REMEDY_ROOM - 1]}…{message[-_REMEDY_ROOM:]}"
    return structs.replace(problem, path=problem.path[:PATH_LIMIT], message=message)


def delivery_link(event: Event) -> list[Link]:
    return [Link(event.delivery or event.stream, Category.DELIVERY)]


def findings(cause: Event, problems: Iterable[Problem], source: Step) -> list[Event]:
    """What the step `source` found wrong with the delivery, in as many events as it takes."""
    return [
        cause.answer(Step.FINDINGS, outcome_of(part), objects=delivery_link(cause), part=f"{source}/{n}", problems=part)
        for n, part in enumerate(in_parts(map(shortened, problems)))
    ]
