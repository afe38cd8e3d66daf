"""kroniek status"""

from typing import Any

import click

from services.cli.invocation import json_option, reading
from services.cli.output import count, emit, say, size, table, when


@click.command("status")
@json_option
def command(as_json: bool) -> None:
    """Show the holdings, and each processor's lag and stalls."""
    from services.operations.status import status

    report = reading(status)
    emit(report) if as_json else _print(report)


def _print(report: dict[str, Any]) -> None:
    holdings = report["holdings"]
    rows = [
        ("home", report["home"]),
        ("log", f"{report['log']}, {count(report['events'], 'event')}"),
        (
            "holdings",
            f"{count(holdings['aips'], 'AIP')}, {count(holdings['files'], 'file')}, {size(holdings['bytes'])}",
        ),
        ("deliveries", _tally(report["deliveries"])),
        ("waiting for", _tally(report["waiting"])),
    ]
    if unreadable := report["unreadable_messages"]:
        rows.append(("passed over", f"{count(unreadable, 'message')} that cannot be read; run `kroniek verify`"))
    table(rows)
    say()
    table(((one["name"], f"{one['lag']:,}") for one in report["processors"]), ("processor", "lag"))
    for stall in (stall for one in report["processors"] for stall in one["stalls"]):
        say(f"stalled: {stall['processor']}, for {stall['stream']}, since {when(stall['since'])}: {stall['reason']}")


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{number:,} {name}" for name, number in counts.items()) or "none"
