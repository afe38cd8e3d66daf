"""Take an accepted delivery into the archive's custody."""

from collections.abc import Sequence

from events.model import Event
from events.vocabulary import Step
from services.workflow.processor import Answers, Processor


class Accession(Processor):
    reacts_to = {Step.APPRAISAL}

    async def react(self, causes: Sequence[Event]) -> Answers:
        if due := await self.due(Step.ACCESSION, causes):
            yield [due[1].answer(Step.ACCESSION)]
