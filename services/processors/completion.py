"""Declare a delivery stored once all of its AIPs are."""

from collections.abc import Sequence

from events.model import Event
from events.vocabulary import Step
from services.workflow.processor import Answers, Processor

_UNFINISHED = "SELECT EXISTS (SELECT FROM objects WHERE delivery = $1 AND busy AND category = 'aip')"


class Completion(Processor):
    reacts_to = {Step.IDENTIFIER_ASSIGNMENT, Step.INGESTION, Step.REPLICATION}
    batch_size = 5000

    async def react(self, causes: Sequence[Event]) -> Answers:
        due = await self.due(Step.COMPLETION, causes)
        if due and not await self.context.db.fetchval(_UNFINISHED, causes[0].stream):
            yield [due[1].answer(Step.COMPLETION, note="The delivery is stored.")]
