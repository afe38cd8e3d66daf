"""kroniek events"""

from contextlib import aclosing
from typing import TYPE_CHECKING, Any, cast

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say, when

if TYPE_CHECKING:
    from events.model import Event
    from services.runtime.ledger import Ledger


def _terms(_context: click.Context, option: click.Parameter, start: str) -> list[str]:
    from events.vocabulary import Outcome, Step

    return [term.value for term in (Step if option.name == "step" else Outcome) if term.startswith(start.lower())]


@click.command("events")
@click.argument("id", required=False)
@click.option("--follow", "-f", is_flag=True, help="Go on printing events as they come.")
@click.option("--step", multiple=True, shell_complete=_terms, help="Only this step, such as virus-check.")
@click.option("--outcome", multiple=True, shell_complete=_terms, help="Only success, warning, failure or skipped.")
@click.option("--agent", multiple=True, help="Only events by a person or a tool with this in its name.")
@click.option("--since", metavar="TIME", help="From the start of this year, month, day or time.")
@click.option("--until", metavar="TIME", help="To the end of this year, month, day or time.")
@json_option
def command(
    id: str | None, follow: bool, since: str | None, until: str | None, as_json: bool, **only: tuple[str, ...]
) -> None:
    """Print the audit trail of an object and its parts, or the whole log. Give a filter again to widen it."""
    from events.codec import to_json
    from services.operations.finding import lookup
    from services.operations.lifecycle import trail

    steps, outcomes = ([value.lower() for value in only[name]] for name in ("step", "outcome"))
    wanted = trail.Filter(steps, outcomes, only["agent"], lookup.period(since, until))

    async def work(ledger: "Ledger") -> None:
        state = await lookup.find(ledger, id) if id else None
        if state:
            events = trail.of_object(ledger, state, follow=follow)
        else:
            events = trail.of_log(ledger, {}, follow=follow, steps=steps or None)
        async with aclosing(cast(Any, events)):
            async for event in events:
                if wanted.passes(event):
                    emit(to_json(event)) if as_json else say(_line(event, state.id if state else ""))

    reading(work)


def _line(event: "Event", asked_for: str) -> str:
    about = [f"{link.category} {link.id[:8]}" for link in event.objects if link.id != asked_for]
    agents = ", ".join(agent.label for agent in event.agents)
    notes = [event.occurred and f"happened {event.occurred}", event.note, *(one.rule for one in event.problems[:3])]
    return "  ".join(filter(None, (when(event.time), f"{event.step:26}", f"{event.outcome:7}", *about, agents, *notes)))
