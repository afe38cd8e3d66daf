"""kroniek diff"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say

if TYPE_CHECKING:
    from services.operations.lifecycle.replay import Difference
    from services.runtime.ledger import Ledger


@click.command("diff")
@click.argument("id")
@click.argument("start", metavar="FROM")
@click.argument("end", metavar="[TO]", default="now")
@json_option
def command(id: str, start: str, end: str, as_json: bool) -> None:
    """Compare an object and its parts at two moments. Each is a time or an event's id; TO is now by default."""
    from services.operations.finding import lookup
    from services.operations.lifecycle import replay

    async def work(ledger: "Ledger") -> tuple[str, list["Difference"]]:
        state = await lookup.find(ledger, id)
        until = None if end.lower() == "now" else await lookup.moment(ledger, end)
        return state.id, await replay.diff(ledger, state, await lookup.moment(ledger, start), until)

    found, differences = reading(work)
    if as_json:
        emit({"id": found, "from": start, "to": end, "objects": differences})
        return
    for one in differences:
        say(f"{one.status}  {one.category} {one.id}  {one.name}")
        for change in one.changes if one.status == "changed" or one.id == found else ():
            say(f"  {change}")
    if not differences:
        say("Nothing differs.")
