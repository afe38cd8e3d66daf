"""Whatever a reader gives must fit in events: one that is too large could never be appended."""

from events import codec
from events.details.structure import Claim, Field, Rights
from events.model import Agent, error, originate
from events.vocabulary import Step
from services.packages.reading.model import Entity, Member, Package, PastEvent, Representation
from services.workflow.arrangement import Arrangement
from services.workflow.findings import findings

CAUSE = originate(Step.RECEIPT, "delivery")
LONG = "é" * 600_000


def recorded(package):
    arrangement = Arrangement(package, CAUSE, ())
    events = [*arrangement.events(), *findings(CAUSE, arrangement.unplaced(), Step.COMPLETENESS_VALIDATION)]
    return [codec.decode(codec.encode(event)) for event in events]


def test_a_text_of_any_length_is_cut_wherever_it_stands():
    past = PastEvent(LONG, LONG, LONG, note=LONG, agents=(Agent(LONG, "person", LONG, LONG, LONG, LONG),), source=LONG)
    rights = Rights("other", (LONG,), audience=(LONG,), holders=(LONG,), citation=LONG, note=LONG)
    entity = Entity("e", LONG, LONG, None, LONG, "", True, Claim(LONG), [Field(LONG, LONG)], [rights], [past])

    described, _, formed = recorded(Package("x", [entity], [Representation("r", "e", label=LONG)]))

    assert described.detail.title == "é" * 2000 + "…"
    assert described.detail.fields[0].value == "é" * 50_000 + "…"
    assert formed.detail.label == "é" * 50_000 + "…"


def test_every_problem_is_recorded_with_its_remedy():
    path = "é" * 32_768
    problems = [error("x.rule", path, f"{number} {LONG}. Correct it.") for number in range(30)]
    package = Package("x", [Entity("e", "item", "T")], [Representation("r", "e", problems=problems)], problems=problems)
    package.members[path] = Member(entity="e")

    messages = [problem.message for event in recorded(package) for problem in event.problems]

    assert len(messages) == 60
    assert all(message.endswith(". Correct it.") for message in messages)


def test_an_entity_with_more_rights_than_fit_is_closed():
    rights = [*(Rights(grant="allow", note=f"{number} " * 400) for number in range(400)), Rights(grant="disallow")]

    (event,) = recorded(Package("x", [Entity("e", "item", "T", rights=rights)]))

    assert [(one.grant, one.acts, one.end) for one in event.detail.rights] == [("disallow", (), None)]
