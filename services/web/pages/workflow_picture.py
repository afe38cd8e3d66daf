"""The workflow as a picture: how far one delivery has come at each step."""

from collections import Counter
from typing import NamedTuple

from events.vocabulary import Outcome, Step
from projections.states import DeliveryState
from projections.states.file import CHAIN, CONVERSIONS

PHASES = {
    "phase-receive": (Step.SUBMISSION, Step.RECEIPT, Step.VIRUS_CHECK, Step.COMPLETENESS_VALIDATION, Step.FIXITY_CHECK),
    "phase-examine": CHAIN[2:7],
    "phase-judge": (Step.PRESERVATION_PLANNING, *CONVERSIONS, Step.APPRAISAL, Step.ACCESSION),
    "phase-store": (Step.IDENTIFIER_ASSIGNMENT, Step.AIP_CREATION, Step.INGESTION, Step.REPLICATION, Step.COMPLETION),
}
# Steps that are drawn as one.
_TOGETHER = {
    Step.RECEIPT: Step.TRANSFER,
    Step.FIXITY_CHECK: Step.MESSAGE_DIGEST_CALCULATION,
    Step.COMPLETENESS_VALIDATION: Step.FINDINGS,
}
_GRAVEST_FIRST = (Outcome.FAILURE, Outcome.WARNING, Outcome.SUCCESS, Outcome.SKIPPED)


class Stop(NamedTuple):
    """`state` is an outcome, or says why there is none. `counts` are those of a step that each file passes."""

    step: Step
    state: str
    counts: list[tuple[Outcome, int]]


def _stop(delivery: DeliveryState, step: Step) -> Stop:
    counts = Counter(delivery.steps.get(step, {})) + Counter(delivery.steps.get(_TOGETHER.get(step, ""), {}))
    found = [(outcome, counts[outcome]) for outcome in _GRAVEST_FIRST if counts[outcome]]
    by_file = step in (*CHAIN, *CONVERSIONS)
    if not found:
        passed = delivery.status == "stored" or (by_file and delivery.status == "accepted")
        return Stop(step, "not-needed" if passed else "not-reached" if delivery.ended else "to-come", [])
    if by_file:
        going = not delivery.ended and delivery.status != "accepted" and counts.total() < delivery.files
    else:
        going = any(due.step == step for due in delivery.due)
    return Stop(step, "under-way" if going else found[0][0], found if by_file else [])


def picture(delivery: DeliveryState) -> dict[str, list[Stop]]:
    return {phase: [_stop(delivery, step) for step in steps] for phase, steps in PHASES.items()}
