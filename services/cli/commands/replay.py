"""kroniek replay"""

from contextlib import aclosing
from typing import TYPE_CHECKING, Any, cast

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say, when

if TYPE_CHECKING:
    from services.operations.lifecycle.replay import Happening
    from services.runtime.ledger import Ledger

INDENT = " " * 6


@click.command("replay")
@click.argument("id")
@json_option
def command(id: str, as_json: bool) -> None:
    """Tell an object's life step by step: what happened, by whom, why, under which terms, and what it changed.

    ID is an identifier, a producer's identifier, a path, a title or a checksum.
    """
    from services.operations.finding import lookup
    from services.operations.lifecycle import replay

    async def work(ledger: "Ledger") -> None:
        state = await lookup.find(ledger, id)
        if not as_json:
            say(f"{state.category} {state.id}  {state.name}")
            for origin in await replay.lineage(ledger, state):
                say(f"  by {origin.step} from file {origin.id}  {origin.path}")
        story = replay.replay(ledger, state)
        async with aclosing(cast(Any, story)):
            async for told in story:
                emit(replay.to_json(told)) if as_json else _print(told, state.id)

    reading(work)


def _print(told: "Happening", asked_for: str) -> None:
    event = told.event
    subject = event.subject.id if event.objects else asked_for
    about = f"  {told.about}" if subject != asked_for else ""
    say()
    say(f"{told.number:4}  {when(event.time)}  {event.step}: {event.outcome}{about}")
    cause = f"caused by {told.cause.step} ({told.cause.number or told.cause.id})" if told.cause else ""
    terms = " and ".join(filter(None, (told.agreement and f"agreement {told.agreement}", told.policy)))
    agents = ", ".join(agent.label for agent in event.agents)
    lines = [
        "; ".join(filter(None, (agents and f"by {agents}", cause, terms and f"under {terms}"))),
        f"event {event.id}" + (f", which happened {event.occurred}" if event.occurred else ""),
        event.note,
        *(f"{one.severity}: {one.path} {one.message}  [{one.rule}]" for one in event.problems),
        *(f"  {'' if one.object == subject else one.object[:8] + ' '}{one}" for one in told.changes),
    ]
    for line in filter(None, lines):
        say(INDENT + line)
