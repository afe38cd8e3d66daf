"""Which of a stored object's results are out of date, and why. No file is read: events name their tool and terms."""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple, Self

from msgspec import structs

from events.details.reprocessing import Yardstick
from events.names import extension
from events.terms.agreement import Agreement
from events.terms.policy import Policy, default_policy_text, parse_policy
from events.terms.quality import Quality
from events.vocabulary import Outcome, Step
from projections import terms
from projections.contract import Database
from projections.states import AipState, FileState
from projections.states.file import CHAIN, CONVERSIONS
from services.media import profiles
from services.media.clamd import CEILING
from services.media.quality.sample import in_sample
from services.media.quality.scope import is_recording
from services.storage.location import Location
from services.workflow import placement
from services.workflow.planning import is_derivative, plan_for, why_outdated

ORDER = (*CHAIN[:2], Step.MESSAGE_DIGEST_CALCULATION, *CHAIN[2:], *CONVERSIONS, Step.REPLICATION)
OF_THE_PICTURE = ("black_seconds", "freeze_seconds")
Reasons = Iterator[tuple[Step, str]]


class Need(NamedTuple):
    step: Step
    reason: str


class Judge:
    """Holds objects against the policy in force (or a proposed one) and the newest version of their agreement."""

    def __init__(self, versions: Sequence[terms.Version], yardstick: Yardstick, proposed: Policy | None) -> None:
        self._yardstick = yardstick
        self._tools = {Step(step): label for step, label in yardstick.tools.items()}
        policies = [version for version in versions if version.kind == "policy"]
        agreements = [version for version in versions if version.kind == "agreement"]
        self._policies: dict[str | None, Policy] = {version.id: version.policy() for version in policies}
        self._agreements: dict[str | None, Agreement] = {version.id: version.agreement() for version in agreements}
        # A later release's built-in terms never replace those that the archive has.
        in_force = [version for version in policies if not version.built_in] or policies[:1]
        self.policy_id = in_force[-1].id if in_force else None
        self.policy = proposed or self._policies.get(self.policy_id) or parse_policy(default_policy_text())
        newest = {version.name: version.id for version in agreements if not version.built_in}
        self._successors: dict[str | None, str] = {one.id: newest.get(one.name, one.id) for one in agreements}
        self._digests = self.policy.digests

    @classmethod
    async def of(cls, db: Database, yardstick: Yardstick, proposed: Policy | None = None) -> Self:
        return cls([*await terms.history(db, "policy"), *await terms.history(db, "agreement")], yardstick, proposed)

    def agreement_id(self, delivered_under: str | None) -> str:
        return self._successors[delivered_under]

    def aip_needs(self, aip: AipState, locations: Sequence[Location]) -> list[Need]:
        names = [] if self._yardstick.retry or aip.due else placement.lacking(aip, self.policy, locations)
        if not names:
            return []
        copies = placement.level_of(aip.level, self.policy).copies
        return [
            Need(Step.REPLICATION, f"level {aip.level} needs {copies} copies: none is current on {', '.join(names)}")
        ]

    def file_needs(self, file: FileState, delivered_under: str | None) -> list[Need]:
        """In the order of the workflow. The conversions are those that the new plan will set off."""
        agreement = self._agreements[self.agreement_id(delivered_under)]
        reasons: dict[Step, list[str]] = {}
        for step, reason in self._unanswered(file) if self._yardstick.retry else self._outdated(file, agreement):
            reasons.setdefault(step, []).append(reason)
        if not reasons:
            return []
        scan = file.checks.get(Step.VIRUS_CHECK)
        if scan and scan.outcome == Outcome.FAILURE:
            # No parser opens an infected file.
            reasons = {step: why for step, why in reasons.items() if step in ORDER[:3]}
        self._follow_the_plan(file, agreement, reasons)
        if Step.MESSAGE_DIGEST_CALCULATION in reasons or (Step.FIXITY_CHECK in reasons and self._lacks(file)):
            one_read = reasons.pop(Step.FIXITY_CHECK, [])
            reasons.setdefault(Step.MESSAGE_DIGEST_CALCULATION, []).extend(one_read)
        return [Need(step, "; ".join(dict.fromkeys(reasons[step]))) for step in ORDER if step in reasons]

    def _follow_the_plan(self, file: FileState, agreement: Agreement, reasons: dict[Step, list[str]]) -> None:
        """A conversion is asked for by planning again, which gives every target that the file still lacks."""
        why = [reason for step in (Step.PRESERVATION_PLANNING, *CONVERSIONS) for reason in reasons.pop(step, ())]
        if why:
            plan = plan_for(file, agreement, self.policy)
            reasons[Step.PRESERVATION_PLANNING] = why
            for step, targets in zip(CONVERSIONS, (plan.normalise, plan.access), strict=True):
                if targets:
                    reasons[step] = [*why, f"to {', '.join(targets)}"]

    def _unanswered(self, file: FileState) -> Reasons:
        for step in file.unanswered:
            yield step, f"the last {step} gave no verdict: {file.checks[step].note.rstrip('.')}"

    def _outdated(self, file: FileState, agreement: Agreement) -> Reasons:
        for step in self._yardstick.redo:
            if step in file.chain:
                yield Step(step), "asked for"
        # A file without a sound copy would only fail again. Once it is repaired, `retry` takes it up.
        if (lacking := self._lacks(file)) and Step.FIXITY_CHECK not in file.unanswered:
            yield Step.MESSAGE_DIGEST_CALCULATION, f"the policy asks for {', '.join(lacking)}"
        yield from self._by_newer_tools(file, agreement)
        if Step.PRESERVATION_PLANNING in file.checks:
            yield from self._by_agreement(file, agreement)
            yield from self._by_strictness(file, agreement)
            yield from self._by_thresholds(file, agreement)
            yield from self._by_programs(file, agreement)
            if reason := why_outdated(file, agreement, self.policy):
                yield Step.PRESERVATION_PLANNING, reason

    def _lacks(self, file: FileState) -> list[str]:
        return [algorithm for algorithm in self._digests if algorithm not in file.digests]

    def _by_newer_tools(self, file: FileState, agreement: Agreement) -> Reasons:
        for step, tool in self._tools.items():
            check = file.checks.get(step)
            if check is None or check.tool == tool or (step == Step.VIRUS_CHECK and file.size > CEILING):
                continue
            if step == Step.VIRUS_CHECK and _name(check.tool) != _name(tool):
                yield step, f"it was skipped, and {tool} can now scan it"
            elif (newer := what_is_newer(tool, check.tool)) and agreement.runs(step):
                yield step, f"{newer}: {tool}, where it had {check.tool}"

    def _by_agreement(self, file: FileState, now: Agreement) -> Reasons:
        for step in (Step.AGREEMENT_VALIDATION, Step.FORMAT_VALIDATION):
            then = self._agreements.get(file.checks[step].agreement, now)
            if then is now or not now.runs(step) or (step == Step.AGREEMENT_VALIDATION and is_derivative(file)):
                continue
            if not then.runs(step):
                yield step, f'it was skipped, and the agreement "{now.name}" now asks for it'
            elif step == Step.AGREEMENT_VALIDATION and _demands(file, then) != _demands(file, now):
                yield step, f'the agreement "{now.name}" has changed the formats or profiles that apply to it'

    def _by_strictness(self, file: FileState, agreement: Agreement) -> Reasons:
        """Only a file that broke a rule can come out otherwise."""
        step = Step.FORMAT_VALIDATION
        check = file.checks[step]
        for rule in check.rules if agreement.runs(step) else ():
            if self._policies[check.policy].validation.severity_of(rule) != self.policy.validation.severity_of(rule):
                yield step, f"the validation threshold has changed for {rule}"

    def _by_thresholds(self, file: FileState, agreement: Agreement) -> Reasons:
        step = Step.QUALITY_ASSURANCE
        check = file.checks[step]
        policy, agreed = self._policies[check.policy], self._agreements.get(check.agreement, agreement)
        if agreed is agreement and policy.quality == self.policy.quality:
            return
        if not agreement.runs(step) or not is_recording(extension(file.path), file.format, file.characteristics):
            return
        then, now = _thresholds(file, policy, agreed), _thresholds(file, self.policy, agreement)
        if not _is_sampled(file, now):
            return
        if not agreed.runs(step):
            yield step, f'it was skipped, and the agreement "{agreement.name}" now asks for it'
        elif not _is_sampled(file, then):
            yield step, "it was skipped, and is now in the sample"
        elif check.outcome != Outcome.SKIPPED:
            is_sound = file.characteristics is not None and file.characteristics.kind == "audio"
            for name, new in structs.asdict(now).items():
                old = getattr(then, name)
                if old != new and name != "sample_percent" and not (is_sound and name in OF_THE_PICTURE):
                    yield step, f"the threshold {name} went from {_number(old)} to {_number(new)}"

    def _by_programs(self, file: FileState, agreement: Agreement) -> Reasons:
        for step in (Step.FORMAT_VALIDATION, *CONVERSIONS):
            check = file.checks.get(step)
            if check is None or " is not installed" not in check.note or not agreement.runs(step):
                continue
            plan = plan_for(file, agreement, self.policy)
            if {Step.NORMALISATION: plan.normalise, Step.ACCESS_COPY: plan.access}.get(step, True):
                for program in self._yardstick.programs:
                    if f"{program} is not installed" in check.note:
                        yield step, f"it was skipped for want of {program}, which is now installed"


@cache
def what_is_newer(tool: str, used: str) -> str | None:
    """Compare two labels such as "ClamAV 1.4.3 (27650)". Going back to an older tool outdates nothing."""
    if _name(tool) != _name(used):
        return None
    (version, signatures), (used_version, used_signatures) = _numbers(tool), _numbers(used)
    if version > used_version:
        return "a newer tool"
    return "newer signatures or libraries" if signatures > used_signatures else None


def _name(label: str) -> str:
    return re.split(r" [\d(]", label, maxsplit=1)[0]


def _numbers(label: str) -> list[list[int]]:
    return [[int(number) for number in re.findall(r"\d+", half)] for half in label.partition(" (")[::2]]


def _demands(file: FileState, agreement: Agreement) -> object:
    if file.format is None:
        return None
    allowed = not agreement.allowed_formats or profiles.is_among(file.format, agreement.allowed_formats)
    measured = file.characteristics
    return allowed, [
        one for one in agreement.profiles if measured and profiles.best_match([one], file.format, measured)
    ]


def _thresholds(file: FileState, policy: Policy, agreement: Agreement) -> Quality:
    return Quality() if is_derivative(file) else policy.quality.overridden_by(agreement.quality)


def _is_sampled(file: FileState, quality: Quality) -> bool:
    return quality.sample_percent is None or in_sample(file.digests["sha512"], quality.sample_percent)


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:g}"
