"""kroniek token"""

import click

from services.cli.invocation import by_option, caller, json_option, reading
from services.cli.output import emit, say, table, when

ROLES = ("producer", "consumer", "auditor", "operator", "admin", "recorder")


@click.group("token")
def command() -> None:
    """Make, list and revoke API tokens."""


@command.command()
@click.argument("name")
@click.option("--role", required=True, type=click.Choice(ROLES, case_sensitive=False))
@click.option("--producer", default="", help="The producer, as its agreement names it. [default: NAME]")
@click.option("--group", "groups", multiple=True, help="A consumer group that the holder is in.")
@click.option("--days", type=float, default=90, show_default=True, help="How long the token lasts.")
@by_option
@json_option
def create(
    name: str, role: str, producer: str, groups: tuple[str, ...], days: float, by: str | None, as_json: bool
) -> None:
    """Make a token for the person or system NAME. It is shown once."""
    from services.operations.identity import tokens
    from services.operations.identity.callers import Role

    made = reading(
        lambda ledger: tokens.create(
            ledger.db, name, Role(role), caller(by).name, producer=producer, groups=groups, days=days
        )
    )
    if as_json:
        emit(made)
        return
    say(made.token)
    click.echo(f"Token {made.id} lasts until {when(made.expires)}. It is not shown again.", err=True)


@command.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the tokens, without their secrets."""
    from services.operations.identity import tokens

    found = reading(lambda ledger: tokens.every(ledger.db))
    if as_json:
        for one in found:
            emit(one)
        return
    rows = [
        (
            one.id,
            one.name,
            one.role,
            one.producer or ", ".join(one.groups),
            "revoked" if one.revoked else when(one.expires),
        )
        for one in found
    ]
    table(rows, ("id", "name", "role", "for", "until"))


@command.command()
@click.argument("id")
@json_option
def revoke(id: str, as_json: bool) -> None:
    """End a token now."""
    from services.operations.identity import tokens

    ended = reading(lambda ledger: tokens.revoke(ledger.db, id))
    emit(ended) if as_json else say(f"revoked  {ended.id}  {ended.name}")
