"""kroniek export"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say

if TYPE_CHECKING:
    from services.runtime.ledger import Ledger


@click.command("export")
@click.argument("id")
@click.option("--as", "format", required=True, help="files, premis, mets, bagit, eark, edavid, topx or meemoo.")
@click.option("--output", "-o", required=True, type=click.Path(path_type=Path), help="A path that does not exist yet.")
@click.option("--version", type=click.IntRange(1), help="An earlier version of an AIP.")
@json_option
def command(id: str, format: str, output: Path, version: int | None, as_json: bool) -> None:
    """Write a delivery, AIP, entity or file out. Each file is checked against the ledger on the way."""
    from services.operations.access import exports
    from services.operations.finding import lookup

    async def work(ledger: "Ledger") -> str:
        state = await lookup.find(ledger, id)
        await exports.export(ledger, state, format.lower(), output, version)
        return state.id

    found = reading(work)
    emit({"id": found, "format": format, "path": str(output)}) if as_json else say(f"Wrote {output}")
