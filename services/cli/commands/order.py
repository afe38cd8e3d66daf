"""kroniek order"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import emit, say, size, table, when

if TYPE_CHECKING:
    from projections.orders import Order
    from services.operations.identity.callers import Caller
    from services.runtime.ledger import Ledger

output_option = click.option(
    "--output", "-o", type=click.Path(path_type=Path), help="Write the DIP here: as a folder, or as NAME.zip."
)


class _Orders(click.Group):
    """`kroniek order ID` is short for `kroniek order place ID`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        implied = args and args[0] not in (*self.commands, "-h", "--help")
        return super().parse_args(ctx, ["place", *args] if implied else args)


@click.group("order", cls=_Orders)
def command() -> None:
    """Ask for access to the holdings, under the same rights as a consumer. `order ID` is `order place ID`."""


def _caller(by: str | None, groups: tuple[str, ...] = ()) -> "Caller":
    from services.operations.identity.callers import Caller, Role

    return Caller(caller(by).name, Role.OPERATOR, groups=groups)


def _report(order: "Order", as_json: bool, output: Path | None = None) -> int:
    if as_json:
        emit(order)
    else:
        say(f"{order.status}  order {order.id}: {order.reason}")
        if order.status == "waiting":
            say(f"  {' or '.join(order.licensors) or 'A colleague'} decides with `kroniek order licence {order.id}`")
        if order.status == "ready" and order.expires:
            where = f"written to {output}" if output else f"`kroniek order fetch {order.id} -o PATH` writes it"
            say(f"  {size(order.size or 0)}, kept until {when(order.expires)}; {where}")
    return int(order.status != "ready")


@command.command()
@click.argument("selection", metavar="ID...", nargs=-1, required=True)
@click.option("--use", type=click.Choice(["view", "download", "reuse"], False), default="download", show_default=True)
@click.option("--from", "start", default="", metavar="TIME", help="A fragment's first frame: 10:00:04:12, or seconds.")
@click.option("--to", "end", default="", metavar="TIME", help="The first frame that a fragment leaves out.")
@click.option("--as", "target", metavar="TARGET", help="Transcode: ffv1, wav, mp4, audio-proxy, tiff, pdfa and others.")
@click.option("--group", "groups", multiple=True, help="A consumer group that the order is for.")
@click.option("--purpose", default="", help="What it is wanted for.")
@output_option
@by_option
@json_option
def place(groups: tuple[str, ...], output: Path | None, by: str | None, as_json: bool, **wanted: Any) -> int:
    """Order an AIP, or entities, representations and files of one delivery, and wait for the answer."""
    from events.errors import Refused
    from events.terms import toml
    from services.operations.access import dip_export, orders
    from services.storage import durable

    try:
        wish = toml.convert({name: value for name, value in wanted.items() if value}, orders.Wish, "", "The order")
    except Refused as fault:
        raise click.UsageError(str(fault)) from fault
    if output:
        durable.require_free(output)

    async def work(ledger: "Ledger") -> "Order":
        who = _caller(by, groups)
        order = await orders.wait(ledger, who, (await orders.place(ledger, who, wish)).id)
        if output and order.status == "ready":
            await dip_export.save(ledger, order, output)
        return order

    return _report(changing(work), as_json, output)


@command.command()
@click.argument("id", metavar="ORDER")
@output_option
@json_option
def fetch(id: str, output: Path | None, as_json: bool) -> int:
    """Show how an order stands, and with -o write its DIP."""
    from services.operations.access import dip_export, orders
    from services.storage import durable

    async def work(ledger: "Ledger") -> "Order":
        order = await orders.get(ledger, _caller(None), id)
        if output:
            durable.require_free(output)
            await dip_export.save(ledger, order, output)
        return order

    return _report(reading(work), as_json, output)


@command.command()
@click.argument("id", metavar="ORDER")
@click.option("--grant/--deny", "granted", default=None, help="The decision. One of the two is required.")
@click.option("--note", required=True, help="The terms of the licence, or the reason for denying it.")
@by_option
@json_option
def licence(id: str, granted: bool | None, note: str, by: str | None, as_json: bool) -> int:
    """Decide on an order that waits for a licence."""
    if granted is None:
        raise click.UsageError("The decision is missing. Give --grant or --deny.")
    from services.operations.access import orders

    async def work(ledger: "Ledger") -> "Order":
        await orders.decide(ledger, _caller(by), id, granted, note)
        return await orders.wait(ledger, _caller(by), id)

    status = _report(changing(work), as_json)
    return status if granted else 0


@command.command("list")
@click.option("--waiting", is_flag=True, help="Only those that wait for a licence.")
@json_option
def list_(waiting: bool, as_json: bool) -> None:
    """List the orders, newest first."""
    from services.operations.access import orders

    status = "waiting" if waiting else None
    found = reading(lambda ledger: orders.listed(ledger, _caller(None), status, limit=2**31)).items  # type: ignore[arg-type]
    if as_json:
        for order in found:
            emit(order)
        return
    rows = [(one.id, when(one.created), one.by.name, one.request.use, one.status, one.reason) for one in found]
    table(rows, ("order", "placed", "by", "use", "status", "reason"))


@command.command()
@click.argument("file", required=False, type=click.Path(path_type=Path, readable=False))
@by_option
@json_option
def agreement(file: Path | None, by: str | None, as_json: bool) -> None:
    """Register the order agreement in FILE, or without one list those in force."""
    from events.terms import toml
    from services.operations.access import order_agreements

    if file:
        text = toml.read_text(file)
        found = [changing(lambda ledger: order_agreements.add(ledger, text, caller(by), str(file)), attended=False)]
    else:
        found = reading(order_agreements.listed)
    for one in found:
        gives = f"{', '.join(one.agreement.uses)} as {', '.join(one.agreement.forms)}"
        emit(one) if as_json else say(f"{one.name}  version {one.version}  {gives}")
