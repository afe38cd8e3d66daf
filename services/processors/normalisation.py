"""Convert each file that is not preservable to the format that the policy names, as a new representation."""

from collections.abc import Sequence

from events.details.files import Planned
from events.vocabulary import Step
from services.workflow.conversion import Conversion


class Normalisation(Conversion):
    step = Step.NORMALISATION
    role = "preservation"

    def targets(self, plan: Planned) -> Sequence[str]:
        return plan.normalise
