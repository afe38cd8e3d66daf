from events.details.files import Planned
from events.details.migration import Migrated
from events.model import Link, originate
from events.vocabulary import Category, Outcome, Step
from projections.states import fold


def test_a_conversion_is_due_once_for_each_target_and_only_for_a_plan_that_was_due():
    link = Link("file", Category.FILE)
    assessed = originate(Step.QUALITY_ASSURANCE, "delivery", objects=[link], delivery="delivery")
    file = fold(None, link, assessed)
    file.expect(Step.PRESERVATION_PLANNING, assessed)
    plan = assessed.answer(Step.PRESERVATION_PLANNING, detail=Planned(False, ("ffv1",), ("mp4", "thumbnail")))

    def due_after(event):
        return [due.step for due in fold(file, link, event).due]

    def answer(step, target):
        return plan.answer(step, Outcome.FAILURE, part=target, detail=Migrated(None, target, False, (), ()))

    everything = [Step.NORMALISATION, Step.ACCESS_COPY, Step.ACCESS_COPY]
    assert due_after(plan) == everything
    assert due_after(assessed.answer(Step.PRESERVATION_PLANNING, part="again", detail=plan.detail)) == everything
    assert due_after(answer(Step.ACCESS_COPY, "thumbnail")) == [Step.NORMALISATION, Step.ACCESS_COPY]
    assert due_after(answer(Step.NORMALISATION, "ffv1")) == [Step.ACCESS_COPY]
    assert due_after(answer(Step.ACCESS_COPY, "mp4")) == []
