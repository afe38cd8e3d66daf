"""kroniek describe"""

import click

from services.cli.custody import changing_object, print_aips, reason_option
from services.cli.invocation import by_option, caller, json_option


@click.command("describe")
@click.argument("id")
@click.option("--title", help="The new title.")
@click.option(
    "--set", "pairs", multiple=True, metavar="NAME=VALUE", help="Replace a field. Repeat a name for more values."
)
@click.option("--remove", multiple=True, metavar="NAME", help="Remove a field.")
@reason_option
@by_option
@json_option
def command(
    id: str,
    title: str | None,
    pairs: tuple[str, ...],
    remove: tuple[str, ...],
    reason: str,
    by: str | None,
    as_json: bool,
) -> None:
    """Change the description of an entity or AIP. This makes a new version; the earlier ones stay."""
    from events.details.structure import Field
    from services.operations.keeping.revisions import describe

    if any("=" not in pair for pair in pairs):
        raise click.UsageError("--set takes NAME=VALUE.")
    fields = [Field(*pair.split("=", 1)) for pair in pairs]
    changed = changing_object(
        id,
        lambda ledger, state: describe(ledger, state, caller(by), reason, title=title, fields=fields, removed=remove),
    )
    print_aips(changed, as_json)
