"""kroniek revise"""

import click

from services.cli.custody import changing_object, print_aips, reason_option
from services.cli.invocation import by_option, caller, json_option


@click.command("revise")
@click.argument("id")
@reason_option
@by_option
@json_option
def command(id: str, reason: str, by: str | None, as_json: bool) -> None:
    """Make a new version of an AIP that holds its events up to now, such as fixity checks and repairs."""
    from services.operations.keeping.revisions import revise

    print_aips(changing_object(id, lambda ledger, state: revise(ledger, state, caller(by), reason)), as_json)
