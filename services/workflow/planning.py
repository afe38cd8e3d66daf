"""What the policy wants done with a file. Ingest and reprocessing both ask here."""

from collections.abc import Iterable

from events.details.files import Planned
from events.ids import derived_id
from events.terms.agreement import Agreement
from events.terms.policy import Policy, Rule
from projections.states import FileState
from services.media.profiles import is_among


def derivative_id(file: FileState, target: str) -> str:
    """A file has one derivative for each target, however often it is asked for."""
    return derived_id("derivative", file.id, target)


def is_derivative(file: FileState) -> bool:
    return file.role in ("preservation", "access") and file.source is not None


def plan_for(file: FileState, agreement: Agreement, policy: Policy) -> Planned:
    """The plan names only the targets that the file does not have yet."""
    preservable = file.format is not None and is_among(file.format, policy.preservable_formats)
    if is_derivative(file) or file.role in ("access", "metadata"):
        return Planned(preservable)
    normalise = _targets(policy.normalisation, file)[:1] if agreement.normalise and not preservable else []
    access = _targets(policy.access, file) if agreement.access_copies else []
    return Planned(preservable, _missing(file, normalise), _missing(file, access))


def why_outdated(file: FileState, agreement: Agreement, policy: Policy) -> str | None:
    """Why these terms ask for a new plan, if they do. A conversion that was planned and failed is no reason."""
    old, new = file.plan or Planned(False), plan_for(file, agreement, policy)
    if old == new:
        return None
    name = file.format.label if file.format else "its format"
    if old.preservable != new.preservable:
        return f"{name} is {'now' if new.preservable else 'no longer'} preservable"
    added = [target for target in (*new.normalise, *new.access) if target not in (*old.normalise, *old.access)]
    return f"{name} is now to be converted to {', '.join(added)}" if added else None


def _targets(rules: Iterable[Rule], file: FileState) -> list[str]:
    return [rule.to for rule in rules if _fits(rule, file)]


def _fits(rule: Rule, file: FileState) -> bool:
    by_kind = file.characteristics is not None and file.characteristics.kind in rule.kinds
    return by_kind or (file.format is not None and is_among(file.format, rule.formats))


def _missing(file: FileState, targets: Iterable[str]) -> tuple[str, ...]:
    return tuple(target for target in dict.fromkeys(targets) if derivative_id(file, target) not in file.derivatives)
