"""Once every file has passed its virus check, read the delivery as a package and record what it holds."""

import asyncio
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO

from msgspec import structs

from events.details.intake import Submitted
from events.details.structure import PackageRead, Unpacked
from events.ids import derived_id, file_id
from events.model import Event, Link, outcome_of
from events.terms.agreement import Agreement
from events.vocabulary import Category, Outcome, Step
from projections import aips, objects, trail
from projections.states import DeliveryState
from services.packages.examination import examine
from services.packages.reading.model import Embedded
from services.packages.reading.tree import Tree
from services.storage import durable, quarantine
from services.workflow.arrangement import Arrangement
from services.workflow.findings import findings
from services.workflow.processor import Answers, Processor

BATCH = 500


class CompletenessValidation(Processor):
    reacts_to = {Step.RECEIPT, Step.VIRUS_CHECK, Step.RELEASE}
    batch_size = 5000

    async def react(self, causes: Sequence[Event]) -> Answers:
        if not (due := await self.due(Step.COMPLETENESS_VALIDATION, causes)):
            return
        delivery, cause = due
        if delivery.count(Step.VIRUS_CHECK) < delivery.count(Step.TRANSFER):
            return
        if delivery.infected or not delivery.transferred:
            note = "The delivery holds an infected file." if delivery.infected else "The delivery did not arrive whole."
            yield [cause.answer(Step.COMPLETENESS_VALIDATION, Outcome.SKIPPED, note=note)]
            return
        (submission,) = await trail.naming(self.context.db, delivery.id, [Step.SUBMISSION])
        agreement, policy = await self.context.agreement(submission), await self.context.policy(submission)
        tree = await self._tree(delivery)
        events = self._events(cause, tree, agreement, submission.detail_as(Submitted), policy.digests)
        while batch := await asyncio.to_thread(list, islice(events, BATCH)):
            yield batch

    async def _tree(self, delivery: DeliveryState) -> Tree:
        def open(path: str) -> IO[bytes]:
            return self.context.quarantine.received(delivery.id, file_id(delivery.id, path), path).open("rb")

        folders = {folder.path for folder in await aips.delivered_folders(self.context.db, delivery.id)}
        sizes = await objects.received_sizes(self.context.db, delivery.id)
        root = delivery.title if delivery.container == "folder" else ""
        return Tree(delivery.title, delivery.container, root, sizes, folders, open)

    def _events(
        self, cause: Event, tree: Tree, agreement: Agreement, submitted: Submitted, algorithms: Sequence[str]
    ) -> Iterator[Event]:
        # Under an agreement that names no producer, it is the one who signed in. Its identifiers are its own.
        agreement = structs.replace(agreement, producer=submitted.producer)
        package = examine(tree, agreement, submitted.declared_files, submitted.declared_bytes)
        arrangement = Arrangement(package, cause, agreement.rights)
        yield from arrangement.events()
        for embedded in package.embedded:
            yield from self._unpack(cause, embedded, arrangement, algorithms)
        yield from findings(cause, arrangement.unplaced(), Step.COMPLETENESS_VALIDATION)
        outcome = outcome_of(package.all_problems())
        yield cause.answer(
            Step.COMPLETENESS_VALIDATION, outcome, detail=PackageRead(package.format, arrangement.aip_count)
        )

    def _unpack(
        self, cause: Event, embedded: Embedded, arrangement: Arrangement, algorithms: Sequence[str]
    ) -> Iterator[Event]:
        source = Link(file_id(cause.stream, embedded.source), Category.FILE)
        unpacked = Link(derived_id("unpacked", source.id, embedded.path), Category.FILE, "outcome")
        target = self.context.quarantine.made(cause.stream, unpacked.id, embedded.path)
        digests = quarantine.put(target, embedded.chunks(), algorithms)
        durable.sync_many([target])
        detail = Unpacked(embedded.path, digests.size, digests.hex(), arrangement.place(embedded.member))
        yield cause.answer(Step.UNPACKING, objects=[source, unpacked], part=unpacked.id, detail=detail)
        yield from arrangement.history(Link(unpacked.id, Category.FILE), embedded.member.history)
