"""The state of a delivery: how far it has come, and how it ended."""

from typing import ClassVar, Literal

from events.details.intake import Appraised, Submitted, Transferred
from events.details.structure import PackageRead
from events.model import Event
from events.vocabulary import Category, Outcome, Step
from projections.states.base import State

Status = Literal["submitted", "received", "examining", "accepted", "stored", "rejected", "quarantined", "discarded"]
ENDS = frozenset({"stored", "rejected", "quarantined", "discarded"})


class DeliveryState(State, kw_only=True, tag="delivery"):
    """`steps` counts the events in the delivery's stream, by step and outcome.

    `errors` are those that stand against it: a release by a person forgives all that were found before.
    """

    category: ClassVar = Category.DELIVERY

    title: str = ""
    producer: str = ""
    submitter: str = ""
    agreement: str | None = None
    policy: str | None = None
    status: Status = "submitted"
    container: str = ""
    transferred: bool = False
    format: str = ""
    files: int = 0
    bytes: int = 0
    aips: int = 0
    errors: int = 0
    warnings: int = 0
    infected: int = 0
    released_by: str = ""
    steps: dict[str, dict[str, int]] = {}

    @property
    def name(self) -> str:
        return self.title

    @property
    def ended(self) -> bool:
        return self.status in ENDS

    def count(self, step: Step, outcome: Outcome | None = None) -> int:
        counts = self.steps.get(step, {})
        return counts.get(outcome, 0) if outcome else sum(counts.values())

    def apply(self, event: Event) -> None:
        counts = self.steps.setdefault(event.step, {})
        counts[event.outcome] = counts.get(event.outcome, 0) + 1
        if self.status == "stored":
            return
        for problem in event.problems:
            self.errors += problem.severity == "error"
            self.warnings += problem.severity == "warning"
        if event.step == Step.VIRUS_CHECK and event.outcome == Outcome.FAILURE:
            self.infected += 1
        if event.objects and event.subject.id == self.id:
            self._advance(event, self.settle(event))

    def _advance(self, event: Event, was_due: bool) -> None:
        match event.step, event.detail:
            case _, Submitted() as submitted:
                self.title, self.producer = submitted.name, submitted.producer
                self.submitter = event.agents[0].name if event.agents else ""
                self.agreement, self.policy = event.agreement, event.policy
                self.expect(Step.RECEIPT, event)
            case _, Transferred() as received if was_due:
                self.container, self.files, self.bytes = received.container, received.files, received.bytes
                self.status, self.transferred = "received", event.outcome != Outcome.FAILURE
                self.expect(Step.COMPLETENESS_VALIDATION, event)
            case Step.COMPLETENESS_VALIDATION, detail if was_due:
                if isinstance(detail, PackageRead):
                    self.format, self.aips = detail.format, detail.aips
                self.status = "examining"
                self.expect(Step.APPRAISAL, event)
            case _, Appraised(verdict="accepted") if was_due:
                self.expect(Step.ACCESSION, event)
            case _, Appraised(verdict=verdict) if was_due:
                self.status = "quarantined" if verdict == "quarantined" else "rejected"
            case Step.ACCESSION, _ if was_due and event.outcome == Outcome.FAILURE:
                self.status = "rejected"
            case Step.ACCESSION, _ if was_due:
                self.status = "accepted"
                self.expect(Step.IDENTIFIER_ASSIGNMENT, event)
            case Step.IDENTIFIER_ASSIGNMENT, _ if was_due:
                self.expect(Step.COMPLETION, event)
            case Step.COMPLETION, _ if was_due:
                self.status = "stored"
            case Step.RELEASE, _ if self.status in ("rejected", "quarantined") and self.transferred:
                self.errors = self.infected = 0
                self.released_by = event.agents[0].name if event.agents else ""
                self.status = "examining" if self.format else "received"
                self.expect(Step.APPRAISAL if self.format else Step.COMPLETENESS_VALIDATION, event)
            case Step.DISCARD, _ if self.status in ("rejected", "quarantined"):
                self.status = "discarded"
