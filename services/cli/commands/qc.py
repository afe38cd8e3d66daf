"""kroniek qc"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, changing, json_option
from services.cli.output import emit, say

if TYPE_CHECKING:
    from events.model import Event
    from services.runtime.ledger import Ledger

_VERDICT = click.Choice(["ok", "not-ok"], case_sensitive=False)
_IS_OK = {"ok": True, "not-ok": False, None: None}


@click.command("qc")
@click.argument("id", metavar="FILE_ID")
@click.argument("verdict", type=_VERDICT)
@click.option("--audio", type=_VERDICT, help="The verdict on the sound alone.")
@click.option("--video", type=_VERDICT, help="The verdict on the picture alone.")
@click.option("--comment", default="", metavar="TEXT", help="What was seen or heard, and where.")
@by_option
@json_option
def command(
    id: str, verdict: str, audio: str | None, video: str | None, comment: str, by: str | None, as_json: bool
) -> None:
    """Record a person's verdict on the quality of a file."""
    from events.details.quality import Reviewed
    from services.operations.finding import lookup
    from services.operations.keeping import quality_control

    async def work(ledger: "Ledger") -> "Event":
        reviewed = Reviewed(verdict == "ok", _IS_OK[audio], _IS_OK[video], comment)
        return await quality_control.record_verdict(ledger, await lookup.find(ledger, id), reviewed, caller(by))

    event = changing(work, attended=False)
    if as_json:
        emit({"event": event.id, "file": event.subject.id, "outcome": event.outcome})
    else:
        say(f"Recorded for {event.subject.id}, by {event.agents[0].name}. {event.note}")
