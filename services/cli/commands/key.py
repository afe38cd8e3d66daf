"""kroniek key"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, json_option, reading
from services.cli.output import emit, say, table, when
from services.cli.sealing import sealing

if TYPE_CHECKING:
    from events.notes import PublicKey


@click.group("key", invoke_without_command=True)
@json_option
@click.pass_context
def command(context: click.Context, as_json: bool) -> None:
    """Print the ledger's public key on one line. The key is made on first use."""
    if context.invoked_subcommand is None:
        from services.operations.keeping.sealing import public_key

        _print(sealing(public_key), as_json)


@command.command()
@click.option("--reason", default="", help="Why, for the record.")
@click.option("--lost", is_flag=True, help="The old private key is gone, so it cannot vouch for the new one.")
@click.option("--new-tree", is_flag=True, help="Sealed events are lost for good: give up the tree and seal all anew.")
@by_option
@json_option
def rotate(reason: str, lost: bool, new_tree: bool, by: str | None, as_json: bool) -> None:
    """Sign with a new key from now on, and destroy the old private key. Earlier bundles stay valid."""
    from services.operations.keeping.sealing import rotate_key

    if new_tree and not reason.strip():
        raise click.UsageError("Giving up the tree needs a --reason, which every later `kroniek verify` shows.")
    _print(sealing(lambda ledger: rotate_key(ledger, caller(by), reason, lost=lost, new_tree=new_tree)), as_json)


@command.command()
@json_option
def history(as_json: bool) -> None:
    """List every key that the ledger has had."""
    from projections import seals

    keys = reading(lambda ledger: seals.keys(ledger.db))
    if as_json:
        for key in keys:
            emit(key._asdict())
    else:
        table((key.number, when(key.time), key.key, key.author, key.reason) for key in keys)


def _print(key: "PublicKey", as_json: bool) -> None:
    emit({"key": str(key)}) if as_json else say(str(key))
