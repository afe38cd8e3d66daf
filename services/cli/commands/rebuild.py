"""kroniek rebuild"""

import click

from services.cli.invocation import json_option, run, settings
from services.cli.output import complain, count, emit, say


@click.command("rebuild")
@json_option
def command(as_json: bool) -> None:
    """Drop the projections and replay the log. No step runs again, and reads go on meanwhile."""
    from projections import trail
    from services.runtime.ledger import open_ledger

    async def work() -> tuple[int, int]:
        async with open_ledger(settings(), project=False) as ledger:
            await ledger.projector.rebuild()
            return await trail.length(ledger.db), await trail.unreadable_count(ledger.db)

    events, unreadable = run(work())
    if unreadable:
        complain(f"Passed over {count(unreadable, 'message')} that cannot be read. Run `kroniek verify`.")
    if as_json:
        emit({"events": events, "unreadable_messages": unreadable})
    else:
        say(f"Rebuilt the projections from {count(events, 'event')}.")
