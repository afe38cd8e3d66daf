"""Compare a file with the checksums and size that came with it. Without any, record the archive's own digests."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from events.details.files import Digested
from events.model import Event, error
from events.vocabulary import Step
from services.packages.examination import fixity_problems
from services.storage.digests import digest_file
from services.storage.streams import side_by_side
from services.workflow.file_step import FileStep, Task
from services.workflow.stored import local_paths

THREADS = 2


class FixityCheck(FileStep):
    step = Step.FIXITY_CHECK
    reacts_to = {
        Step.COMPLETENESS_VALIDATION,
        Step.VIRUS_CHECK,  # of an unpacked file
        Step.NORMALISATION,
        Step.ACCESS_COPY,
        Step.REPROCESSING_REQUEST,
    }

    async def answer(self, tasks: Sequence[Task]) -> Sequence[Event]:
        unread = [task for task in tasks if _must_read(task)]
        async with local_paths(self.context, [task.file for task in unread]) as paths:
            read = await asyncio.to_thread(side_by_side, _read, list(zip(unread, paths, strict=True)), THREADS)
        return [*(_compare(task, task.file.digests) for task in tasks if not _must_read(task)), *read]


def _is_asked_again(task: Task) -> bool:
    return task.cause.step == Step.REPROCESSING_REQUEST


def _missing(task: Task) -> set[str]:
    return {*task.policy.digests, *(checksum.algorithm for checksum in task.file.checksums)} - task.file.digests.keys()


def _must_read(task: Task) -> bool:
    """The file was hashed as it was written, so only another algorithm or a new request takes another read."""
    return bool(_missing(task)) or _is_asked_again(task)


def _read(item: tuple[Task, Path | Exception]) -> Event:
    """A new digest is taken in the same read as the check of the old one."""
    task, path = item
    if isinstance(path, Exception):
        return task.answer(note=str(path), problems=[error("fixity.damaged", "", f"has no sound copy. {path}")])
    digests = digest_file(path, {"sha512", *_missing(task)}).hex()
    if digests["sha512"] != task.file.digests["sha512"]:
        message = "changed in the quarantine zone. Check that disk, and hand the delivery in again."
        return task.answer(problems=[error("fixity.damaged", "", message)], detail=Digested(digests, ("sha512",)))
    if _is_asked_again(task):
        step = Step.MESSAGE_DIGEST_CALCULATION if _missing(task) else Step.FIXITY_CHECK
        return task.answer(step=step, detail=Digested(digests, ("sha512",)))
    return _compare(task, task.file.digests | digests)


def _compare(task: Task, digests: dict[str, str]) -> Event:
    file = task.file
    problems = list(fixity_problems(file.path, file.size, digests, file.checksums, file.declared_size))
    compared = tuple(dict.fromkeys(checksum.algorithm for checksum in file.checksums))
    step = Step.FIXITY_CHECK if compared or problems else Step.MESSAGE_DIGEST_CALCULATION
    return task.answer(step=step, problems=problems, detail=Digested(digests, compared))
