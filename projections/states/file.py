"""The state of a file: what is known of it, and which steps are still due."""

from datetime import datetime
from typing import ClassVar

from msgspec import Struct

from events.details.aips import IdentifierAssigned
from events.details.files import Digested, Planned, Requested, ToolFailed
from events.details.formats import Characterised, Identified
from events.details.intake import Received
from events.details.structure import Checksum, Field, FileMade, Placed, Role, Unpacked
from events.model import Event
from events.vocabulary import Category, Outcome, Step
from projections.states.base import State

# The steps that a file passes, in order. A file without a checksum to check has its digest calculated instead.
CHAIN = (
    Step.VIRUS_CHECK,
    Step.FIXITY_CHECK,
    Step.FORMAT_IDENTIFICATION,
    Step.METADATA_EXTRACTION,
    Step.AGREEMENT_VALIDATION,
    Step.FORMAT_VALIDATION,
    Step.QUALITY_ASSURANCE,
    Step.PRESERVATION_PLANNING,
)
# A delivery's own metadata files are kept and identified, but are not judged as content.
METADATA_CHAIN = CHAIN[:3]
CONVERSIONS = (Step.NORMALISATION, Step.ACCESS_COPY)
# When a step that was asked again gives another result, these must be asked again too.
DEPENDANTS = {
    Step.FORMAT_IDENTIFICATION: CHAIN[3:],
    Step.METADATA_EXTRACTION: (Step.AGREEMENT_VALIDATION, Step.QUALITY_ASSURANCE, Step.PRESERVATION_PLANNING),
}
CHECKS = frozenset({*CHAIN, *CONVERSIONS, Step.MESSAGE_DIGEST_CALCULATION, Step.MANUAL_QUALITY_CONTROL})
# The steps whose answer depends on the agreement.
AGREED = (Step.AGREEMENT_VALIDATION, Step.FORMAT_VALIDATION, Step.QUALITY_ASSURANCE)
# A stored file that newly fails one of these is withheld, until it passes.
GUARDS = (Step.VIRUS_CHECK, Step.FIXITY_CHECK, *AGREED)


class Check(Struct, omit_defaults=True):
    """The latest answer of one step, with the tool and the terms it was judged by, and the rules it found broken."""

    outcome: Outcome
    event: str
    time: datetime
    tool: str
    policy: str | None = None
    note: str = ""
    rules: tuple[str, ...] = ()
    agreement: str | None = None

    def repeats(self, earlier: "Check | None") -> bool:
        """Whether this failure was known, as when the archive accepted the file in spite of it."""
        return earlier is not None and earlier.outcome == self.outcome and set(self.rules) <= set(earlier.rules)


class FileState(State, kw_only=True, tag="file"):
    """`source` is the file that this one was unpacked or made from, and `derivatives` are those made from this one.

    `again` holds, for each reprocessing run, the steps that it has yet to ask again. A request sets off the first of
    its steps; once that has answered, a new request for the rest is due.
    `withheld` says why the file may not be handed out, from what `failing` has for each step.
    `unanswered` are the steps that gave no verdict, because the tool failed or no sound copy could be read.
    """

    category: ClassVar = Category.FILE

    path: str = ""
    size: int = 0
    modified: int | None = None
    nanoseconds: int = 0
    mode: int | None = None
    digests: dict[str, str] = {}
    role: Role = "original"
    entity: str | None = None
    representation: str | None = None
    aip: str | None = None
    source: str | None = None
    derivatives: list[str] = []
    identifier: str = ""
    checksums: tuple[Checksum, ...] = ()
    declared_size: int | None = None
    declared: tuple[Field, ...] = ()
    format: Identified | None = None
    characteristics: Characterised | None = None
    plan: Planned | None = None
    checks: dict[Step, Check] = {}
    again: dict[str, list[Step]] = {}
    failing: dict[Step, str] = {}
    withheld: str = ""
    unanswered: tuple[Step, ...] = ()

    @property
    def name(self) -> str:
        return self.path

    @property
    def puid(self) -> str | None:
        return self.format.puid if self.format else None

    @property
    def chain(self) -> tuple[Step, ...]:
        return METADATA_CHAIN if self.role == "metadata" else CHAIN

    def apply(self, event: Event) -> None:
        if event.subject.id != self.id:
            self._come_from(event)
            return
        before = (self.format, self.characteristics)
        self._learn(event)
        if event.step in CHECKS:
            self._answered(event, changed=before != (self.format, self.characteristics))
        elif event.step == Step.QUARANTINE:
            self.settle(event)

    def _come_from(self, event: Event) -> None:
        match event.detail:
            case Unpacked() as unpacked:
                self.path, self.size, self.digests = unpacked.path, unpacked.size, dict(unpacked.digests)
                self.source = event.subject.id
                self._place(unpacked.place)
                self.expect(Step.VIRUS_CHECK, event)
            case FileMade(file=made) if made and not self.path:
                self.path, self.size, self.digests = made.path, made.size, dict(made.digests)
                self.source = event.subject.id
                self._place(Placed(made.role, made.entity, made.representation, made.aip))
                self.expect(Step.FIXITY_CHECK, event)

    def _place(self, place: Placed) -> None:
        self.role, self.entity = place.role, place.entity
        self.representation, self.aip = place.representation, place.aip
        self.checksums, self.declared_size, self.declared = place.checksums, place.declared_size, place.declared

    def _learn(self, event: Event) -> None:
        match event.detail:
            case Received() as received:
                self.path, self.size, self.digests = received.path, received.size, dict(received.digests)
                self.modified, self.nanoseconds, self.mode = received.modified, received.nanoseconds, received.mode
                self.expect(Step.VIRUS_CHECK, event)
            case Placed() as place:
                self._place(place)
                self.expect(Step.FIXITY_CHECK, event)
            case Digested(digests=digests) if event.outcome != Outcome.FAILURE:
                self.digests = digests | self.digests
            case Identified() as identified:
                self.format = identified
            case Characterised() as characterised:
                self.characteristics = characterised
            case Planned() as plan:
                self.plan = plan
            case FileMade(file=made) if made:
                self.derivatives += [link.id for link in event.objects[1:] if link.category == Category.FILE]
            case Requested(steps=steps) if event.run:
                asked = {Step.FIXITY_CHECK if step == Step.MESSAGE_DIGEST_CALCULATION else Step(step) for step in steps}
                self._ask_again(event, event.run, asked)
            case IdentifierAssigned(identifier=identifier):
                self.identifier = identifier

    def _answered(self, event: Event, changed: bool) -> None:
        step = Step.FIXITY_CHECK if event.step == Step.MESSAGE_DIGEST_CALCULATION else event.step
        rules = tuple(dict.fromkeys(problem.rule for problem in event.problems))
        tool = event.agents[0].label if event.agents else ""
        agreement = event.agreement if step in AGREED else None
        check = Check(event.outcome, event.id, event.time, tool, event.policy, event.note, rules, agreement)
        self._note_gaps(step, event)
        self._guard(step, event, known=check.repeats(self.checks.get(event.step)))
        self.checks[event.step] = check
        if not self.settle(event, step):
            return
        if isinstance(event.detail, Planned):
            for conversion, targets in zip(CONVERSIONS, (event.detail.normalise, event.detail.access), strict=True):
                for _ in targets:
                    self.expect(conversion, event)
        if step == Step.VIRUS_CHECK and event.outcome == Outcome.FAILURE:
            # No parser opens an infected file.
            self.again.pop(event.run or "", None)
            self.expect(Step.QUARANTINE, event)
        elif event.run and event.run in self.again:
            wanted = {*self.again.pop(event.run), *(DEPENDANTS.get(step, ()) if changed else ())}
            if steps := [later for later in self.chain if later in wanted]:
                self.again[event.run] = steps
                self.expect(Step.REPROCESSING_REQUEST, event)
        elif step in self.chain[:-1] and self.entity:
            self.expect(self.chain[self.chain.index(step) + 1], event)

    def _note_gaps(self, step: Step, event: Event) -> None:
        unread = event.run and step == Step.FIXITY_CHECK and event.outcome == Outcome.FAILURE
        # One target's success says nothing of another's. A new plan asks anew for all that are still wanted.
        if self.unanswered and step not in CONVERSIONS:
            settled = (step, *CONVERSIONS) if isinstance(event.detail, Planned) else (step,)
            self.unanswered = tuple(other for other in self.unanswered if other not in settled)
        if (unread or isinstance(event.detail, ToolFailed)) and step not in self.unanswered:
            self.unanswered += (step,)

    def _guard(self, step: Step, event: Event, known: bool) -> None:
        passed = event.outcome in (Outcome.SUCCESS, Outcome.WARNING)
        if passed and self.failing:
            # A person who has looked and listened overrules the machine.
            self.failing.pop(Step.QUALITY_ASSURANCE if step == Step.MANUAL_QUALITY_CONTROL else step, None)
        elif event.run and step in GUARDS and event.outcome == Outcome.FAILURE:
            if not known or step not in AGREED:
                errors = (problem.message for problem in event.problems)
                self.failing[step] = f"It failed its {step}: it {next(errors, 'is not in order.')}"
        else:
            return
        self.withheld = " ".join(self.failing[guard] for guard in GUARDS if guard in self.failing)

    def _ask_again(self, event: Event, run: str, asked: set[Step]) -> None:
        self.settle(event)
        self.again.pop(run, None)
        if steps := [step for step in self.chain if step in asked]:
            self.expect(steps[0], event)
            self.again[run] = steps[1:]
