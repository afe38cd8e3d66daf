"""kroniek checkpoint"""

import sys

import click

from services.cli.invocation import json_option
from services.cli.output import emit
from services.cli.sealing import sealing


@click.command("checkpoint")
@json_option
def command(as_json: bool) -> None:
    """Seal what is pending, and print the signed checkpoint for an auditor to keep."""
    from events.errors import NotFound
    from events.notes import Checkpoint
    from services.operations.sealing import seal

    signed = sealing(seal)
    if signed is None:
        raise NotFound("The ledger is empty, so it has no checkpoint. `kroniek ingest` takes a delivery in.")
    if as_json:
        checkpoint = Checkpoint.of(signed.note)
        facts = {"origin": checkpoint.origin, "size": checkpoint.size, "root": checkpoint.root, "time": signed.time}
        emit({**facts, "checkpoint": signed.note, "stamp": signed.stamp})
    else:
        # A note is UTF-8 in any locale.
        sys.stdout.buffer.write(signed.note.encode())
