"""kroniek agreement"""

from pathlib import Path

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import emit, say, table, when


@click.group("agreement")
def command() -> None:
    """Submission agreements: what a producer may deliver, and how it is judged."""


@command.command("add")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--reason", default="", help="Why this version was made.")
@by_option
@json_option
def add(file: Path, reason: str, by: str | None, as_json: bool) -> None:
    """Check an agreement's TOML file, and register it as the newest version of its name."""
    from services.operations.terms import agreements

    text, agreement = agreements.read(file)
    shown, is_new = changing(lambda ledger: agreements.add(ledger, text, agreement, caller(by), reason))
    state = "is registered" if is_new else "is unchanged"
    emit(shown) if as_json else say(f"The agreement {shown.name} {state}, as version {shown.version}.")


@command.command("list")
@json_option
def list_(as_json: bool) -> None:
    """The version in force of every agreement."""
    from services.operations.terms import agreements

    found = reading(agreements.listed)
    if as_json:
        for one in found:
            emit(one)
        return
    rows = [
        (
            one.name,
            "built in" if one.built_in else one.version,
            one.agreement.format,
            one.agreement.producer,
            f"{when(one.time)} by {one.author}" if one.time and not one.built_in else "",
        )
        for one in found
    ]
    table(rows, ("name", "version", "format", "producer", "registered"))


@command.command("show")
@click.argument("name")
@click.option("--version", type=click.IntRange(1), help="An earlier version.")
@json_option
def show(name: str, version: int | None, as_json: bool) -> None:
    """Print an agreement as TOML. --json also gives every value that it inherits."""
    from services.operations.terms import agreements

    shown = reading(lambda ledger: agreements.shown(ledger, name, version))
    if as_json:
        emit(shown)
        return
    from events.names import printable

    for line in shown.text.removesuffix("\n").split("\n"):
        print("\t".join(map(printable, line.split("\t"))))
