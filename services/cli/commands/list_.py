"""kroniek list"""

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say, size, table, when


@click.command("list")
@click.option("--status", help="Only deliveries in this state, such as stored, rejected or quarantined.")
@json_option
def command(status: str | None, as_json: bool) -> None:
    """List the deliveries, and the AIPs that each became."""
    from services.operations.finding.listing import deliveries

    found = reading(lambda ledger: deliveries(ledger, status))
    if as_json:
        for delivery in found:
            emit(delivery)
        return
    rows: list[tuple[object, ...]] = []
    for one in found:
        rows.append((one.id, one.status, when(one.created), f"{one.files:,}", size(one.bytes), one.name))
        rows += [(f"  {a.id}", f"AIP v{a.version}", "", f"{a.files:,}", size(a.bytes), a.name) for a in one.holdings]
    if rows:
        table(rows, ("delivery and AIPs", "status", "submitted", "files", "size", "name"))
    else:
        say("No deliveries yet. `kroniek ingest PATH` takes one in." if status is None else f"No delivery is {status}.")
