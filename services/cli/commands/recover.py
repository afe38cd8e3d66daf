"""kroniek recover"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, run, settings
from services.cli.output import count, emit, say

if TYPE_CHECKING:
    from services.operations.keeping.recovery import Recovery


@click.command("recover")
@click.argument("storage")
@json_option
def command(storage: str, as_json: bool) -> int:
    """Rebuild a lost ledger from one storage location: a folder, or s3://bucket/prefix?endpoint=URL.

    The events go to the log that the settings name. The location stays in use.
    """
    from services.operations.keeping.recovery import recover

    report = run(recover(settings(), storage), warnings=True)
    emit(report) if as_json else _print(report)
    return int(not report.whole)


def _print(report: "Recovery") -> None:
    for one in report.damage:
        lost = "an unknown number" if one.lost is None else f"{one.lost:,}"
        say(f"{one.finding} log file {one.path}: {count(one.saved, 'event')} saved, {lost} lost")
    for name in report.unknown:
        say(f"unknown: {name} is in storage, but its events are not. It was left alone.")
    for aip in report.absent:
        say(f"missing: AIP {aip} should be on {report.location}, and is not.")
    for delivery in report.unfinished:
        say(f"unfinished: delivery {delivery} was still under way. `kroniek status` shows what it waits for.")
    say(
        f"Recovered {'' if report.whole else 'what could be saved: '}{count(report.events, 'event')} and "
        f"{count(report.aips, 'AIP')}, from location {report.location} ({report.address})."
    )
    if report.damage or report.unknown:
        say("Another location may have the whole log. To use that, recover from it into an empty database and topic.")
    for note in report.notes:
        say(note)
