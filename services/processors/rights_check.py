"""Grant a request for access, refuse it with the reason, or let it wait for a licence."""

from collections.abc import Sequence
from datetime import UTC, datetime

from events.details.access import RightsChecked
from events.model import KRONIEK, Event
from events.vocabulary import Outcome, Step
from projections import orders
from services.workflow.processor import Answers, Processor
from services.workflow.rights import day_of
from services.workflow.selection import judge

OUTCOMES = {"granted": Outcome.SUCCESS, "waiting": Outcome.WARNING, "refused": Outcome.FAILURE}


class RightsCheck(Processor):
    """A licensed request is checked again, since the rights can have changed while it waited."""

    reacts_to = {Step.ACCESS_REQUEST, Step.LICENCE}

    async def react(self, causes: Sequence[Event]) -> Answers:
        for cause in causes:
            if order := await orders.awaiting(self.context.db, cause, "requested"):
                day = day_of(datetime.now(UTC))
                ruling, selection = await judge(self.context.db, order, day)
                licensors = selection.terms.licensors if selection and ruling.verdict == "waiting" else ()
                answer = cause.answer(
                    Step.RIGHTS_CHECK,
                    OUTCOMES[ruling.verdict],
                    objects=cause.objects,
                    note=ruling.reason,
                    agents=[KRONIEK, order.by],
                    detail=RightsChecked(ruling.verdict, day.isoformat(), licensors),
                )
                yield [answer]
