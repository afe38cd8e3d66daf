"""kroniek discard"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, changing, json_option
from services.cli.output import emit, say

if TYPE_CHECKING:
    from services.operations.intake.deliveries import Result
    from services.runtime.ledger import Ledger


@click.command("discard")
@click.argument("id")
@click.option("--reason", required=True, help="Why it is given up.")
@by_option
@json_option
def command(id: str, reason: str, by: str | None, as_json: bool) -> None:
    """Remove a rejected or quarantined delivery's files from the quarantine zone. Its events stay."""
    from services.operations.intake import deliveries, failed

    async def work(ledger: "Ledger") -> "Result":
        delivery = await failed.named(ledger, id)
        await failed.discard(ledger, delivery, caller(by), reason)
        return await deliveries.result(ledger, delivery)

    result = changing(work)
    emit(result) if as_json else say(f"discarded  {result.name}")
