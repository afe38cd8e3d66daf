"""Record any number of problems without passing the size of a message."""

from collections.abc import Iterable

from events.codec import in_parts
from events.model import Event, Link, Problem, outcome_of
from events.vocabulary import Category, Step


def delivery_link(event: Event) -> list[Link]:
    return [Link(event.delivery or event.stream, Category.DELIVERY)]


def findings(cause: Event, problems: Iterable[Problem], source: Step) -> list[Event]:
    """What the step `source` found wrong with the delivery, in as many events as it takes."""
    return [
        cause.answer(Step.FINDINGS, outcome_of(part), objects=delivery_link(cause), part=f"{source}/{n}", problems=part)
        for n, part in enumerate(in_parts(problems))
    ]
