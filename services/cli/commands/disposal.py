"""kroniek disposal"""

from datetime import datetime

import click

from services.cli.custody import changing_object, print_retention, reason_option
from services.cli.invocation import by_option, caller, json_option, reading
from services.cli.output import say


@click.group("disposal")
def command() -> None:
    """Destroy AIPs: one person asks, and another approves."""


@command.command("list")
@click.option("--on", type=click.DateTime(["%Y-%m-%d"]), metavar="DATE", help="What will be due on this day.")
@json_option
def list_(on: datetime | None, as_json: bool) -> None:
    """List what is past its retention period, under a legal hold, or waiting for approval."""
    from services.operations.keeping.retention import overview

    found = reading(lambda ledger: overview(ledger, on.date() if on else None))
    print_retention(found, as_json) if found or as_json else say("Nothing is due, held or asked for.")


@command.command("request")
@click.argument("id")
@click.option("--early", is_flag=True, help="Although the agreement says that it is still to be kept.")
@reason_option
@by_option
@json_option
def request(id: str, early: bool, reason: str, by: str | None, as_json: bool) -> None:
    """Ask for the disposal of an AIP, or of all in a delivery or series."""
    from services.operations.keeping.retention import request

    found = changing_object(
        id, lambda ledger, state: request(ledger, state, caller(by), reason, early=early), attended=False
    )
    print_retention(found, as_json)


@command.command("approve")
@click.argument("id")
@reason_option
@by_option
@json_option
def approve(id: str, reason: str, by: str | None, as_json: bool) -> None:
    """Approve another person's request. Every copy is destroyed; names and descriptions remain in the log."""
    _decide(id, reason, by, as_json, approved=True)


@command.command("refuse")
@click.argument("id")
@reason_option
@by_option
@json_option
def refuse(id: str, reason: str, by: str | None, as_json: bool) -> None:
    """Refuse a request, or withdraw your own."""
    _decide(id, reason, by, as_json, approved=False)


def _decide(id: str, reason: str, by: str | None, as_json: bool, *, approved: bool) -> None:
    from services.operations.keeping.retention import decide

    found = changing_object(
        id, lambda ledger, state: decide(ledger, state, caller(by), reason, approved=approved), attended=approved
    )
    print_retention(found, as_json)
