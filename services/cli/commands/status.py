"""kroniek status"""

from collections.abc import Iterator
from typing import Any

import click

from services.cli.invocation import json_option, reading
from services.cli.output import count, emit, say, size, table, when

AIPS_NAMED = 5


@click.command("status")
@json_option
def command(as_json: bool) -> None:
    """Show the holdings, their copies, and each processor's lag and stalls."""
    from services.operations.oversight.status import status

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
    ]
    if unreadable := report["unreadable_messages"]:
        rows.append(("passed over", f"{count(unreadable, 'message')} that cannot be read; run `kroniek verify`"))
    table([*rows, *_storage_rows(report["storage"])])
    say()
    if waits := report["waits"]:
        table(((one["what"], f"{one['objects']:,}", one["why"]) for one in waits), ("waiting for", "objects", "why"))
        say()
    table(((one["name"], f"{one['lag']:,}") for one in report["processors"]), ("processor", "lag"))
    for stall in (stall for one in report["processors"] for stall in one["stalls"]):
        say(f"stalled: {stall['processor']}, for {stall['stream']}, since {when(stall['since'])}: {stall['reason']}")


def _storage_rows(storage: dict[str, Any]) -> Iterator[tuple[str, str]]:
    in_use = [place for place in storage["locations"] if place["medium"]]
    for place in storage["locations"]:
        where = place["address"] or "not in the locations setting"
        yield "location", f"{place['name']}, {where}, {count(place['copies'], 'AIP')}"
    if beyond := storage["beyond_locations"]:
        have = "is only one location" if len(in_use) == 1 else f"are only {len(in_use)} locations"
        ask = f"the levels of {count(beyond, 'AIP')} ask for up to {storage['most_wanted']} copies"
        yield "too few copies", f"there {have}, and {ask}; add to the locations setting"
    lists = (
        ("too few copies", storage["too_few"], "{aip} has {copies} sound of {wanted} wanted"),
        ("fixity fault", storage["faulty"], "{aip} on {location}: {result}; run `kroniek fixity --repair`"),
        ("fixity overdue", storage["overdue"], "{aip} on {location}, last checked {checked:.10}"),
    )
    for label, items, line in lists:
        yield from ((label, "AIP " + line.format(**item)) for item in items[:AIPS_NAMED])
        if len(items) > AIPS_NAMED:
            yield label, f"and {len(items) - AIPS_NAMED:,} more; --json lists all"


def _tally(counts: dict[str, int]) -> str:
    return ", ".join(f"{number:,} {name}" for name, number in counts.items()) or "none"
