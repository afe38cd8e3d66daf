"""kroniek audit"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option
from services.cli.output import count, emit, say
from services.cli.sealing import sealing

if TYPE_CHECKING:
    from services.operations.audit import Written
    from services.runtime.ledger import Ledger


@click.command("audit")
@click.argument("id")
@click.option("--output", "-o", required=True, type=click.Path(path_type=Path), help="The zip file to write.")
@click.option(
    "--since",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A checkpoint or bundle that the auditor kept, to prove that this one extends it.",
)
@json_option
def command(id: str, output: Path, since: tuple[Path, ...], as_json: bool) -> None:
    """Write an auditor's evidence for an object: its events, their proofs, the PREMIS and a report."""
    from services.evidence.opening import read_checkpoint
    from services.operations import audit
    from services.operations.finding import lookup

    kept = [read_checkpoint(path) for path in since]

    async def work(ledger: "Ledger") -> "Written":
        return await audit.write_bundle(ledger, await lookup.find(ledger, id), output, kept)

    written = sealing(work)
    if as_json:
        emit(written)
        return
    say(f"Wrote {output}: {count(written.events, 'event')} of {written.subject.category} {written.subject.name}")
    say(f"  checkpoint  {count(written.tree_size, 'event')}{', time-stamped' * written.time_stamped}")
    say(f"  key         {written.key}")
