"""kroniek watch"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import caller, changing, json_option
from services.cli.output import count, emit, say
from services.cli.verdict import print_verdict

if TYPE_CHECKING:
    from services.runtime.ledger import Ledger


@click.command("watch")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option("--agreement", metavar="NAME", default="default", help="The submission agreement to judge them by.")
@click.option(
    "--settle",
    metavar="SECONDS",
    type=click.FloatRange(0, 86_400),
    default=60,
    show_default=True,
    help="How long nothing in a delivery must change.",
)
@click.option("--marker", is_flag=True, help="Also wait for a file NAME.ready beside each delivery.")
@click.option("--once", is_flag=True, help="Take in what is complete now, and stop.")
@click.option("--by", metavar="NAME", help="The person in whose name they are handed in. [default: the login name]")
@json_option
def command(
    folder: Path, agreement: str, settle: float, marker: bool, once: bool, by: str | None, as_json: bool
) -> int:
    """Take in each file or folder that appears in FOLDER, once it is complete. FOLDER is only read."""
    import asyncio
    from contextlib import suppress

    from services.operations.intake import deliveries
    from services.operations.intake.drop_folder import DropFolder
    from services.operations.terms.versions import current_agreement

    drop = DropFolder(folder, caller(by), agreement, settle, marker)

    async def report(ledger: "Ledger", delivery: str) -> bool:
        result = await deliveries.wait(ledger, delivery)
        if as_json:
            emit(result)
        else:
            print_verdict(result.status, result.name, count(result.files, "file"), result.problems)
            say(f"  delivery {delivery}")
        return result.status == "stored"

    async def work(ledger: "Ledger") -> bool:
        await current_agreement(ledger, agreement)
        if once:
            return all([await report(ledger, delivery) for delivery in await drop.once(ledger)])
        await drop.look(ledger)
        # Being told to stop is how a watch ends.
        with suppress(asyncio.CancelledError):
            async with asyncio.TaskGroup() as reports:
                async for delivery in drop.watch(ledger):
                    reports.create_task(report(ledger, delivery))
        if ledger.changed_streams:
            ledger.changed_streams.clear()
        return True

    return int(not changing(work))
