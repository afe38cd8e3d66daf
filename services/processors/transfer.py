"""Copy a delivery into the quarantine zone, hashing each file on the way."""

import asyncio
import errno
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from events.codec import in_parts
from events.details.intake import FoldersListed, Received, Submitted, Transferred
from events.ids import file_id
from events.model import Event, Link, error, outcome_of
from events.names import to_bytes
from events.vocabulary import Category, Step
from projections import objects
from projections.states import FileState
from services.packages.source import READ_FAULTS, open_source
from services.packages.source.listing import Entry, Source
from services.storage import durable, quarantine
from services.storage.digests import chunks_of
from services.workflow.findings import findings
from services.workflow.processor import Answers, Processor

# Files are synced and recorded a batch at a time, so that the next steps can start while the copying goes on.
BATCH_FILES = 250
BATCH_BYTES = 256 * 2**20
# Faults of this machine or of a network share, which say nothing about the file.
PASSING_FAULTS = {errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN}


class _Unreadable(Exception):
    """The fault lies with the producer's file, not with the archive's disk."""


class Transfer(Processor):
    reacts_to = {Step.SUBMISSION}

    async def react(self, causes: Sequence[Event]) -> Answers:
        if not (due := await self.due(Step.RECEIPT, causes)):
            return
        submission = due[1]
        submitted = submission.detail_as(Submitted)
        algorithms = (await self.context.policy(submission)).digests
        recorded = set(await objects.ids_of_delivery(self.context.db, FileState, submission.stream))
        stopped = threading.Event()
        with ExitStack() as stack:
            stack.callback(stopped.set)
            opening = open_source(Path(os.fsdecode(to_bytes(submitted.source))), submitted.name)
            source = await asyncio.to_thread(stack.enter_context, opening)
            if not source.problems:
                wanted = (
                    one for one in source.entries.values() if file_id(submission.stream, one.path) not in recorded
                )
                while batch := await asyncio.to_thread(self._copy, submission, source, wanted, algorithms, stopped):
                    yield batch
        yield _closing(submission, source)

    def _copy(
        self,
        submission: Event,
        source: Source,
        entries: Iterator[Entry],
        algorithms: Sequence[str],
        stopped: threading.Event,
    ) -> list[Event]:
        answers, written, size = [], [], 0
        for entry in entries:
            id = file_id(submission.stream, entry.path)
            target = self.context.quarantine.received(submission.stream, id, entry.path)
            try:
                digests = quarantine.put(target, _chunks(source, entry, stopped), algorithms)
            except _Unreadable as fault:
                source.problems.append(fault.args[0])
                continue
            seconds, nanoseconds = (None, 0) if entry.modified_ns is None else divmod(entry.modified_ns, 10**9)
            received = Received(entry.path, digests.size, digests.hex(), seconds, nanoseconds, entry.mode)
            answers.append(submission.answer(Step.TRANSFER, objects=[Link(id, Category.FILE)], detail=received))
            written.append(target)
            if len(written) >= BATCH_FILES or (size := size + entry.size) >= BATCH_BYTES:
                break
        durable.sync_many(written)
        return answers


def _chunks(source: Source, entry: Entry, stopped: threading.Event) -> Iterator[bytes]:
    size = 0
    try:
        with entry.open() as file:
            for chunk in chunks_of(file):
                if stopped.is_set():
                    raise asyncio.CancelledError
                if (size := size + len(chunk)) > entry.size:
                    break
                yield chunk
    except READ_FAULTS as fault:
        if getattr(fault, "errno", None) in PASSING_FAULTS:
            raise
        raise _Unreadable(source.unreadable(entry.path, fault)) from fault
    if size != entry.size:
        message = "changed size while it was copied. Hand the delivery in once nothing writes to it."
        raise _Unreadable(error("transfer.changed", entry.path, message))


def _closing(submission: Event, source: Source) -> list[Event]:
    listings = [
        submission.answer(Step.FOLDER_LISTING, part=number, detail=FoldersListed(part))
        for number, part in enumerate(in_parts(() if source.problems else source.folders.values()))
    ]
    detail = Transferred(source.container, len(source.entries), min(source.size, 2**62))
    receipt = submission.answer(Step.RECEIPT, outcome_of(source.problems), detail=detail)
    return [*listings, *findings(submission, source.problems, Step.RECEIPT), receipt]
