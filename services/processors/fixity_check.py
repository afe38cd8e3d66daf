"""Compare a file with the checksums and size that came with it. Without any, record the archive's own digests."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from events.details.files import Digested
from events.errors import Refused
from events.model import Event, error
from events.vocabulary import Step
from services.packages.examination import fixity_problems
from services.storage.digests import digest_file, digest_stream
from services.storage.streams import Damaged, side_by_side
from services.workflow.file_step import FileStep, Task
from services.workflow.stored import StoredFiles, local_paths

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
        """A file was hashed as it was written, so only another algorithm or a new request takes another read."""
        again = [task for task in tasks if task.cause.step == Step.REPROCESSING_REQUEST]
        first = [task for task in tasks if task.cause.step != Step.REPROCESSING_REQUEST]
        events = [_compare(task, task.file.digests) for task in first if not _missing(task)]
        if unread := [task for task in first if _missing(task)]:
            async with local_paths(self.context, [task.file for task in unread]) as paths:
                events += await asyncio.to_thread(side_by_side, _read, list(zip(unread, paths, strict=True)), THREADS)
        if again:
            stored = await StoredFiles.of(self.context, [task.file for task in again])
            events += await asyncio.to_thread(side_by_side, partial(_read_stored, stored), again, THREADS)
        return events


def _missing(task: Task) -> set[str]:
    return {*task.policy.digests, *(checksum.algorithm for checksum in task.file.checksums)} - task.file.digests.keys()


def _damaged(task: Task, reason: Exception) -> Event:
    return task.answer(note=str(reason), problems=[error("fixity.damaged", "", f"has no sound copy. {reason}")])


def _read(item: tuple[Task, Path | Exception]) -> Event:
    task, path = item
    if isinstance(path, Exception):
        return _damaged(task, path)
    digests = digest_file(path, {"sha512", *_missing(task)}).hex()
    if digests["sha512"] != task.file.digests["sha512"]:
        message = "changed in the quarantine zone. Check that disk, and hand the delivery in again."
        return task.answer(problems=[error("fixity.damaged", "", message)], detail=Digested(digests, ("sha512",)))
    return _compare(task, task.file.digests | digests)


def _read_stored(stored: StoredFiles, task: Task) -> Event:
    """The stream checks the recorded SHA-512 as it passes, so a new digest is of the very bytes that were verified."""
    try:
        with stored.open(task.file) as source:
            new = digest_stream(source, sorted(_missing(task))).hex()
    except Damaged as damage:
        return _damaged(task, damage)
    except Refused as gone:
        return task.skip(str(gone))
    step = Step.MESSAGE_DIGEST_CALCULATION if new else Step.FIXITY_CHECK
    return task.answer(step=step, detail=Digested(task.file.digests | new, ("sha512",)))


def _compare(task: Task, digests: dict[str, str]) -> Event:
    file = task.file
    problems = list(fixity_problems(file.path, file.size, digests, file.checksums, file.declared_size))
    compared = tuple(dict.fromkeys(checksum.algorithm for checksum in file.checksums))
    step = Step.FIXITY_CHECK if compared or problems else Step.MESSAGE_DIGEST_CALCULATION
    return task.answer(step=step, problems=problems, detail=Digested(digests, compared))
