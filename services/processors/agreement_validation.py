"""Hold each delivered file against the formats and profiles that were agreed, and against what was declared."""

from collections.abc import Iterator, Sequence

from events.details.formats import AgreementChecked, Characterised, Comparison, Identified
from events.model import Event, Problem, error, warning
from events.terms.agreement import Agreement
from events.vocabulary import Step
from services.media import declared, profiles
from services.workflow.file_step import FileStep, Task

MOST_LISTED = 12


class AgreementValidation(FileStep):
    step = Step.AGREEMENT_VALIDATION
    reacts_to = frozenset({Step.METADATA_EXTRACTION, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        return [_answer(task) for task in tasks]


def _answer(task: Task) -> Event:
    file, agreement = task.file, task.agreement
    if file.role in ("preservation", "access") and file.source:
        return task.skip("The archive made this file; the agreement is about what the producer delivers.")
    if not agreement.runs(task.step):
        return task.skip("The agreement turns this check off.")
    if (format := file.format) is None:
        return task.skip("Format identification gave no result to judge.")
    problems = list(_against_formats(agreement, format))
    if (measured := file.characteristics) is None and not problems and (agreement.profiles or file.declared):
        return task.skip("Metadata extraction gave no result to judge.")
    measured = measured or Characterised(kind="")
    match = None if problems else profiles.best_match(agreement.profiles, format, measured)
    if match and match.misses:
        misses = "; ".join(match.misses[:MOST_LISTED])
        message = f'does not meet the profile "{match.profile}": {misses}. Export it again with the agreed settings.'
        problems.append(error("agreement.profile", "", message))
    comparisons = declared.compare(file.declared, format, measured)
    problems += [_disagreement(comparison) for comparison in comparisons if comparison.agrees is False]
    met = match.profile if match and not match.misses else None
    note = f'Meets the profile "{met}".' if met else ""
    if uncompared := [comparison.name for comparison in comparisons if comparison.agrees is None]:
        note += f" The declared {', '.join(uncompared)} could not be compared with a measured value."
    return task.answer(note=note.strip(), problems=problems, detail=AgreementChecked(format.puid, met, comparisons))


def _against_formats(agreement: Agreement, format: Identified) -> Iterator[Problem]:
    allowed = agreement.allowed_formats
    if allowed and not profiles.is_among(format, allowed):
        found = "has no known format" if format.evidence == "none" else f"is {format.label}"
        listed = ", ".join(allowed[:MOST_LISTED]) + (" and more" if len(allowed) > MOST_LISTED else "")
        remedy = "Deliver it in one of those formats, or have the agreement changed."
        yield error("agreement.format", "", f'{found}, but the agreement "{agreement.name}" allows {listed}. {remedy}')


def _disagreement(comparison: Comparison) -> Problem:
    message = (
        f"is declared to have {comparison.name} {comparison.declared}, but has {comparison.measured}. "
        "Check that it is the right file, or correct its metadata."
    )
    return warning(f"declared.{comparison.name.replace('_', '-')}", "", message)
