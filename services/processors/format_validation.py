"""Check each file against the specification of its format."""

from collections.abc import Sequence

from msgspec import structs

from events.details.formats import Validated
from events.model import Event, outcome_of
from events.vocabulary import Outcome, Step
from services.media.identify import UNKNOWN
from services.media.validate import VALIDATOR, Validation, validate
from services.workflow.file_step import FileStep, Task
from services.workflow.tools import Job, ToolFailure

# Validators inflate and decode, which takes longer than reading.
EFFORT = 4
VERDICTS = {True: "Valid", False: "Not valid", None: "No verdict"}


class FormatValidation(FileStep):
    step = Step.FORMAT_VALIDATION
    reacts_to = frozenset({Step.AGREEMENT_VALIDATION, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        wanted = [task for task in tasks if task.agreement.runs(self.step)]
        results = await self.run(
            wanted, lambda task, path: Job(validate, (path, task.file.format or UNKNOWN), task.file.size, EFFORT)
        )
        off = [task.skip("The agreement turns this check off.") for task in tasks if not task.agreement.runs(self.step)]
        return off + [_answer(task, result) for task, result in zip(wanted, results, strict=True)]


def _answer(task: Task, result: Validation | ToolFailure) -> Event:
    if isinstance(result, ToolFailure):
        return task.failed(result, VALIDATOR)
    detail, found, agents = result
    if not detail.format:
        format = task.file.format or UNKNOWN
        note = f"There is no validator for {'an unknown format' if format.evidence == 'none' else format.label}."
        return task.answer(Outcome.SKIPPED, agent=VALIDATOR, note=note, detail=detail)
    # Encryption is a finding about the file. A limit or a validator that stopped only means that the check did not run.
    unfinished = detail.valid is None and not detail.encrypted
    weigh = task.policy.validation.severity_of
    problems = [structs.replace(problem, severity=weigh(problem.rule) or problem.severity) for problem in found]
    note = _note(detail)
    if outcome_of(problems) != outcome_of(found):
        note += f" The policy counts this as a {outcome_of(problems)}."
    event = task.answer(Outcome.SKIPPED if unfinished else None, note=note, problems=problems, detail=detail)
    return structs.replace(event, agents=agents)


def _note(detail: Validated) -> str:
    claimed = ", which its extension claims" if detail.by_extension else ""
    note = f"{VERDICTS[detail.valid]} as {detail.format}{claimed}. Depth: {detail.depth}."
    return f"{note} Not checked: {'; '.join(detail.omitted)}." if detail.omitted else note
