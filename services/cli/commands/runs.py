"""kroniek runs"""

from typing import TYPE_CHECKING, Any

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import emit, say, table, when
from services.cli.reprocessing import done_of, print_report, reason_option, see_through

if TYPE_CHECKING:
    from services.operations.reprocessing.runs import Order, Report
    from services.runtime.ledger import Ledger

ORDERS: dict["Order", str] = {
    "pause": "Let the part that is under way finish, and start no other.",
    "resume": "Go on with a paused run.",
    "cancel": "End a run after the part that is under way. What it did is kept, in new versions.",
}
_id_argument = click.argument("id", metavar="[RUN]", required=False)


@click.group("runs", invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """List, follow and steer reprocessing runs. Without a RUN, the newest one that has not ended is meant."""
    if context.invoked_subcommand:
        return
    from projections.runs import every
    from services.operations.reprocessing import runs

    async def listed(ledger: "Ledger") -> list[dict[str, Any]]:
        return [await runs.progress(ledger, run) for run in await every(ledger.db)]

    found = reading(listed)
    if as_json:
        for run in found:
            emit(run)
    elif found:
        rows = (
            (one["id"][:8], when(one["opened"]), one["by"], one["status"], done_of(one), one["doing"]) for one in found
        )
        table(rows, ("run", "opened", "by", "status", "done", ""))
    else:
        say("There is no run yet. `kroniek reprocess` opens one.")


@command.command("show")
@_id_argument
@json_option
def show(id: str | None, as_json: bool) -> None:
    """Show how far a run is, and what it changed."""
    from services.operations.reprocessing import runs

    async def work(ledger: "Ledger") -> "Report":
        return await runs.report(ledger, await runs.find(ledger, id))

    report = reading(work)
    emit(report) if as_json else print_report(report, most=None)


def _add_order(order: "Order") -> None:
    @command.command(order, help=ORDERS[order])
    @_id_argument
    @click.option("--wait/--no-wait", default=True, help="Wait until the run has ended or come to rest.")
    @reason_option
    @by_option
    @json_option
    def steer(id: str | None, wait: bool, reason: str, by: str | None, as_json: bool) -> int:
        from services.operations.reprocessing import runs

        async def give(ledger: "Ledger") -> "Report":
            run = await runs.steer(ledger, await runs.find(ledger, id), order, caller(by), reason)
            return await runs.report(ledger, run)

        # The order is recorded before this process starts any processor, which would otherwise release another part.
        report = changing(give, attended=False)
        if wait:
            report = changing(lambda ledger: see_through(ledger, report.run["id"]))
        emit(report) if as_json else print_report(report)
        return int(order == "resume" and bool(report.withheld))


for _order in ORDERS:
    _add_order(_order)
