"""kroniek hold"""

import click

from services.cli.custody import changing_object, print_retention, reason_option
from services.cli.invocation import by_option, caller, json_option


@click.command("hold")
@click.argument("id")
@click.option("--case", default="hold", metavar="NAME", help="Tells several holds on one AIP apart.")
@click.option("--lift", is_flag=True, help="Lift the hold.")
@reason_option
@by_option
@json_option
def command(id: str, case: str, lift: bool, reason: str, by: str | None, as_json: bool) -> None:
    """Place a legal hold, which bars disposal, on every AIP that an object concerns."""
    from services.operations.keeping.retention import hold

    found = changing_object(
        id, lambda ledger, state: hold(ledger, state, caller(by), reason, case=case, held=not lift), attended=False
    )
    print_retention(found, as_json)
