"""Judge a delivery when none of its files has a step left, so that one report names all that is wrong."""

from collections.abc import Sequence

from events.details.intake import Appraised
from events.model import Event, outcome_of
from events.vocabulary import Outcome, Step
from projections import objects
from projections.states import DeliveryState
from projections.states.file import CONVERSIONS
from services.workflow.claiming import standing
from services.workflow.findings import findings
from services.workflow.processor import Answers, Processor


class Appraisal(Processor):
    # The steps that can be a file's last, and those that make the appraisal due.
    reacts_to = {
        Step.QUARANTINE,
        Step.FORMAT_IDENTIFICATION,
        Step.PRESERVATION_PLANNING,
        *CONVERSIONS,
        Step.COMPLETENESS_VALIDATION,
        Step.RELEASE,
    }
    batch_size = 5000

    async def react(self, causes: Sequence[Event]) -> Answers:
        due = await self.due(Step.APPRAISAL, causes)
        if not due or await objects.files_are_busy(self.context.db, causes[0].stream):
            return
        # Read again: the last file may have finished, with an error, between the two looks above.
        delivery, cause = await objects.get(self.context.db, DeliveryState, causes[0].stream), due[1]
        # A repeat that is known already belongs in this report. The accession settles those that arrive at once.
        found = (await standing(self.context.db, delivery, await self.context.agreement(cause))).problems
        if found and (delivery.errors or outcome_of(found) == Outcome.FAILURE):
            yield findings(cause, found, Step.APPRAISAL)
            await self.context.projector.catch_up()
            delivery = await objects.get(self.context.db, DeliveryState, delivery.id)
        verdict = "quarantined" if delivery.infected else "rejected" if delivery.errors else "accepted"
        outcome = Outcome.WARNING if delivery.warnings else Outcome.SUCCESS
        yield [
            cause.answer(
                Step.APPRAISAL,
                outcome if verdict == "accepted" else Outcome.FAILURE,
                note=f"The delivery is {verdict}.",
                detail=Appraised(verdict, delivery.errors, delivery.warnings),
            )
        ]
