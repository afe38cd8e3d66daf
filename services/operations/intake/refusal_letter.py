"""What is wrong with a delivery as path, cause and remedy, in a form that can be sent to its producer."""

import re

from events.model import Problem
from projections import trail
from projections.states import DeliveryState
from services.evidence.documents import Document, Section
from services.runtime.ledger import Ledger

_SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z`])")


def cause_and_remedy(problem: Problem) -> tuple[str, str]:
    """A message ends in its remedy. One of a single sentence gives none."""
    *cause, last = _SENTENCE_END.split(problem.message)
    return (" ".join(cause), last) if cause else (last, "")


async def letter(ledger: Ledger, delivery: DeliveryState) -> Document:
    problems = await trail.problems(ledger.db, delivery.id)
    rows = [[one.severity, one.path or "(the delivery)", *cause_and_remedy(one), one.rule] for one in problems]
    errors = sum(one.severity == "error" for one in problems)
    summary = f"Errors: {errors:,}. Warnings: {len(problems) - errors:,}."
    return Document(
        f"Delivery {delivery.title}",
        {"delivery": delivery.id, "producer": delivery.producer or None, "submitted": delivery.created}
        | {"status": delivery.status},
        [Section("problems", "Problems", summary, ("severity", "path", "cause", "remedy", "rule"), rows)],
    )
