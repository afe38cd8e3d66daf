"""kroniek group"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import count, emit, say, table
from services.cli.reprocessing import reason_option

if TYPE_CHECKING:
    from services.runtime.ledger import Ledger

_ids_argument = click.argument("ids", metavar="ID...", nargs=-1, required=True)


@click.group("group")
def command() -> None:
    """Gather objects under a name, for `kroniek reprocess --group`."""


@command.command("add")
@click.argument("name")
@_ids_argument
@reason_option
@by_option
@json_option
def add(name: str, ids: tuple[str, ...], reason: str, by: str | None, as_json: bool) -> None:
    """Put deliveries, AIPs, entities or files in a group. The first one makes it."""
    from services.operations.reprocessing import groups

    added = changing(lambda ledger: groups.add(ledger, name, ids, caller(by), reason), attended=False)
    emit({"group": name, "added": added}) if as_json else say(f"{count(added, 'object')} joined {name}.")


@command.command("remove")
@click.argument("name")
@_ids_argument
@reason_option
@by_option
@json_option
def remove(name: str, ids: tuple[str, ...], reason: str, by: str | None, as_json: bool) -> None:
    """Take objects out of a group."""
    from services.operations.reprocessing import groups

    removed = changing(lambda ledger: groups.remove(ledger, name, ids, caller(by), reason), attended=False)
    emit({"group": name, "removed": removed}) if as_json else say(f"{count(removed, 'object')} left {name}.")


@command.command("list")
@click.argument("name", required=False)
@json_option
def list_(name: str | None, as_json: bool) -> None:
    """List the groups, or the members of one."""
    from projections import objects
    from projections.groups import sizes
    from services.operations.reprocessing import groups

    async def listed(ledger: "Ledger") -> list[dict[str, object]]:
        if name is None:
            return [{"group": group, "objects": size} for group, size in (await sizes(ledger.db)).items()]
        members = await objects.load(ledger.db, await groups.member_ids(ledger, name))
        return [{"id": id, "category": state.category, "name": state.name} for id, state in sorted(members.items())]

    rows = reading(listed)
    if as_json:
        for row in rows:
            emit(row)
    elif rows:
        table((list(row.values()) for row in rows), list(rows[0]))
    else:
        say("There is no group yet. `kroniek group add` makes one.")
