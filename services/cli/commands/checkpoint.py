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
    from services.operations.keeping.sealing import checkpoint

    signed = sealing(checkpoint)
    if as_json:
        emit(signed)
    else:
        # A note is UTF-8 in any locale.
        sys.stdout.buffer.write(signed["checkpoint"].encode())
