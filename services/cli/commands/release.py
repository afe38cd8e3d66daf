"""kroniek release"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import caller, changing, json_option
from services.cli.output import count, emit
from services.cli.verdict import print_verdict

if TYPE_CHECKING:
    from services.operations.intake.deliveries import Result
    from services.runtime.ledger import Ledger


@click.command("release")
@click.argument("id")
@click.option("--by", metavar="NAME", required=True, help="The person who answers for this.")
@click.option("--reason", required=True, help="Why it is taken in despite its problems.")
@json_option
def command(id: str, by: str, reason: str, as_json: bool) -> int:
    """Take in a rejected or quarantined delivery as it is, and wait for the result."""
    from services.operations.intake import deliveries, failed

    if not by.strip():
        raise click.UsageError("--by is empty. Name the person who answers for the release.")

    async def work(ledger: "Ledger") -> "Result":
        delivery = await failed.named(ledger, id)
        await failed.release(ledger, delivery, caller(by), reason)
        return await deliveries.wait(ledger, delivery)

    result = changing(work)
    summary = f"released by {by}, {count(len(result.aips), 'AIP')}"
    emit(result) if as_json else print_verdict(result.status, result.name, summary, result.problems)
    return int(result.status != "stored")
