"""Make the proxies and thumbnails that the policy names, as a representation of their own."""

from collections.abc import Sequence

from events.details.files import Planned
from events.vocabulary import Step
from services.workflow.conversion import Conversion


class AccessCopy(Conversion):
    step = Step.ACCESS_COPY
    role = "access"

    def targets(self, plan: Planned) -> Sequence[str]:
        return plan.access
