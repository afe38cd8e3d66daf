"""Decode each recording in full, and hold what is found against the agreed thresholds."""

from collections import Counter
from collections.abc import Sequence

from events.details.quality import Assessed, NotSampled
from events.model import Event
from events.names import extension
from events.terms.quality import Quality
from events.vocabulary import Outcome, Step
from services.media.quality.sample import in_sample
from services.media.quality.scope import RECORDING_EXTENSIONS, assess_in_worker, assessor, is_recording
from services.media.quality.verdict import problems_of
from services.workflow.effort import decoding_effort
from services.workflow.file_step import FileStep, Task
from services.workflow.planning import is_derivative
from services.workflow.tools import Job, ToolFailure


class QualityAssurance(FileStep):
    step = Step.QUALITY_ASSURANCE
    reacts_to = frozenset({Step.FORMAT_VALIDATION, Step.REPROCESSING_REQUEST})

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        skips = [_skip(task) for task in tasks]
        wanted = [task for task, skip in zip(tasks, skips, strict=True) if skip is None]
        results = await self.run(
            wanted,
            lambda task, path: Job(
                assess_in_worker, (path, _thresholds(task)), task.file.size, decoding_effort(task.file)
            ),
        )
        return [*filter(None, skips), *(_answer(task, result) for task, result in zip(wanted, results, strict=True))]


def _thresholds(task: Task) -> Quality:
    """A file that the archive made is always checked for damage. Its defects are its source's, and known."""
    return Quality() if is_derivative(task.file) else task.policy.quality.overridden_by(task.agreement.quality)


def _skip(task: Task) -> Event | None:
    file, percent = task.file, _thresholds(task).sample_percent
    if not is_recording(extension(file.path), file.format, file.characteristics):
        return task.skip("The file is not sound or video.")
    if not task.agreement.runs(task.step):
        return task.skip("The agreement turns this check off.")
    if percent is not None and not in_sample(file.digests["sha512"], percent):
        return task.answer(
            Outcome.SKIPPED, note=f"The file is not in the {percent:g}% sample.", detail=NotSampled(percent)
        )
    return None


def _answer(task: Task, result: Assessed | ToolFailure) -> Event:
    if isinstance(result, ToolFailure):
        return task.failed(result, assessor())
    unreadable = any(finding.kind == "unreadable" for finding in result.findings)
    if not result.tracks and not (unreadable and extension(task.file.path) in RECORDING_EXTENSIONS):
        return task.skip("There is no decoder for any sound or video in this file.", assessor())
    problems = problems_of(result, _thresholds(task), task.file.path)
    return task.answer(agent=assessor(), note=_note(result), problems=problems, detail=result)


def _note(assessed: Assessed) -> str:
    if not assessed.tracks:
        return "The file cannot be opened."
    counts = Counter(finding.kind for finding in assessed.findings)
    found = ", ".join(f"{count} {kind}" for kind, count in counts.items()) or "none"
    loudness = "" if assessed.loudness is None else f" Loudness: {assessed.loudness:g} LUFS."
    return f"Decoded {assessed.duration:.2f} s. Findings: {found}.{loudness}"
