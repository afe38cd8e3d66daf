"""kroniek rights"""

from typing import TYPE_CHECKING, Any

import click

from services.cli.custody import changing_object, print_aips, reason_option
from services.cli.invocation import by_option, caller, json_option, reading
from services.cli.output import emit, say, table

if TYPE_CHECKING:
    from projections.states import EntityState
    from services.runtime.ledger import Ledger


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


@click.group("rights")
def command() -> None:
    """Show and change the rights statements of an entity or AIP. Each change makes a new version."""


@command.command("show")
@click.argument("id")
@json_option
def show(id: str, as_json: bool) -> None:
    """Number the entity's own statements."""
    from services.operations.finding import lookup
    from services.operations.keeping import revisions

    async def work(ledger: "Ledger") -> "EntityState":
        return await revisions.entity_of(ledger, await lookup.find(ledger, id))

    entity = reading(work)
    if as_json:
        emit({"entity": entity.id, "rights": entity.rights})
    elif not entity.rights:
        say(f"{entity.title} has no statement of its own.")
    else:
        rows = (
            (number, one.grant, ", ".join(one.acts), one.start, one.end, ", ".join(one.audience), one.basis, one.note)
            for number, one in enumerate(entity.rights, 1)
        )
        table(rows, ("", "grant", "acts", "from", "through", "for", "basis", "note"))


@command.command("add")
@click.argument("id")
@click.option("--grant", required=True, type=_choice("allow", "disallow", "conditional"))
@click.option("--act", "acts", multiple=True, required=True, help="What it is about, such as disseminate or use.")
@click.option("--basis", default="policy", type=_choice("copyright", "license", "statute", "policy", "other"))
@click.option("--start", metavar="DATE", help="The first day on which it holds.")
@click.option("--end", metavar="DATE", help="The last day on which it holds.")
@click.option("--audience", multiple=True, metavar="GROUP", help="The consumer group it holds for. [default: all]")
@click.option("--holder", "holders", multiple=True, metavar="NAME", help="Who holds the right.")
@click.option("--citation", default="", help="The statute, licence or decision.")
@click.option("--note", default="")
@click.option("--replace", multiple=True, type=int, metavar="NUMBER", help="A statement that goes in the same change.")
@reason_option
@by_option
@json_option
def add(id: str, replace: tuple[int, ...], reason: str, by: str | None, as_json: bool, **statement: Any) -> None:
    """Add a statement. All below the entity inherits it."""
    from events.details.structure import Rights
    from services.operations.keeping.revisions import change_rights

    added = [Rights(**statement)]
    changed = changing_object(
        id, lambda ledger, state: change_rights(ledger, state, caller(by), reason, added=added, removed=replace)
    )
    print_aips(changed, as_json)


@command.command("remove")
@click.argument("id")
@click.argument("numbers", metavar="NUMBER...", nargs=-1, required=True, type=int)
@reason_option
@by_option
@json_option
def remove(id: str, numbers: tuple[int, ...], reason: str, by: str | None, as_json: bool) -> None:
    """Remove statements, by the numbers that `rights show` gives."""
    from services.operations.keeping.revisions import change_rights

    changed = changing_object(
        id, lambda ledger, state: change_rights(ledger, state, caller(by), reason, removed=numbers)
    )
    print_aips(changed, as_json)
