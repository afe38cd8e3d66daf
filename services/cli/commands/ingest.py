"""kroniek ingest"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, changing, json_option
from services.cli.output import count, emit, say, size
from services.cli.verdict import print_verdict

if TYPE_CHECKING:
    from projections.states import DeliveryState
    from services.operations.intake.deliveries import Result
    from services.runtime.ledger import Ledger


@click.command("ingest")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--agreement", metavar="NAME", default="default", help="The submission agreement to judge them by.")
@click.option(
    "--declared-files", type=click.IntRange(0, 2**62), help="How many content files the producer says it sent."
)
@click.option(
    "--declared-bytes", type=click.IntRange(0, 2**62), help="How many bytes of content the producer says it sent."
)
@click.option("--wait/--no-wait", default=True, help="Wait for the result, or leave the work to `kroniek work`.")
@by_option
@json_option
def command(
    paths: tuple[Path, ...], agreement: str, wait: bool, by: str | None, as_json: bool, **declared: int | None
) -> int:
    """Take deliveries in and wait for the result.

    A delivery is a folder, a file, a tar, a zip or a BagIt bag. Its format is detected.
    """
    from services.cli.progress import progress
    from services.operations.intake import deliveries
    from services.runtime import stalls
    from services.workflow.warming import warm_up

    for path in paths:
        deliveries.require_exists(path)
    if len(paths) > 1 and any(number is not None for number in declared.values()):
        raise click.UsageError("A declared count is for one delivery. Hand them in one at a time.")

    async def work(ledger: "Ledger") -> list["Result"]:
        files, size = declared["declared_files"], declared["declared_bytes"]
        if wait and not ledger.settings.kafka:
            warm_up(ledger.tools, paths)
        ids = [
            await deliveries.submit(ledger, path, caller(by), agreement, declared_files=files, declared_bytes=size)
            for path in paths
        ]
        with progress() as shown:

            async def watch(delivery: "DeliveryState") -> None:
                shown.show(delivery)
                # On the embedded log this process runs the processors, and says so itself when one waits.
                for stall in await stalls.current(ledger.db, delivery.id) if ledger.settings.kafka else ():
                    shown.mention(f"{stall.processor} waits: {stall.reason}")

            return [await (deliveries.wait(ledger, id, watch) if wait else deliveries.result(ledger, id)) for id in ids]

    results = changing(work, attended=wait)
    for result in results:
        emit(result) if as_json else _print(result)
    return int(any(result.status not in ("stored", "submitted") for result in results) and wait)


def _print(result: "Result") -> None:
    print_verdict(result.status, result.name, f"{count(result.files, 'file')}, {size(result.bytes)}", result.problems)
    if result.unscanned:
        say(f"  virus check skipped for {count(result.unscanned, 'file')}: {result.unscanned_because}")
    say(f"  delivery {result.delivery}")
    for aip in result.aips[:10]:
        say(f"  AIP      {aip}")
    if len(result.aips) > 10:
        say(f"  and {len(result.aips) - 10:,} more AIPs; `kroniek show {result.delivery}` lists them")
