"""kroniek failed"""

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say, size, table, when


@click.command("failed")
@json_option
def command(as_json: bool) -> None:
    """List the deliveries that were rejected or quarantined, and wait for `release` or `discard`."""
    from services.operations.intake import failed

    found = reading(failed.listed)
    if as_json:
        for one in found:
            emit(one)
    elif found:
        rows = [(one.delivery, one.status, when(one.submitted), one.errors, size(one.bytes), one.name) for one in found]
        table(rows, ("delivery", "status", "submitted", "problems", "size", "name"))
    else:
        say("No delivery waits for a decision.")
