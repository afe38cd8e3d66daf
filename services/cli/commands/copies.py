"""kroniek copies"""

from typing import TYPE_CHECKING

import click

from services.cli.custody import changing_object, print_aips, reason_option
from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import count, emit, say, table, when

if TYPE_CHECKING:
    from projections.copies import Registered
    from projections.states import AipState
    from services.runtime.ledger import Ledger


@click.group("copies")
def command() -> None:
    """The copy register: where each AIP is kept."""


@command.command("list")
@click.argument("id", required=False)
@json_option
def list_(id: str | None, as_json: bool) -> None:
    """List each copy, with its last fixity check."""
    from projections.copies import register
    from services.operations.finding import lookup
    from services.operations.keeping import custody

    async def work(ledger: "Ledger") -> list["Registered"]:
        chosen = await custody.aips_of(ledger, await lookup.find(ledger, id)) if id else None
        return sorted(await register(ledger.db, None if chosen is None else [aip.id for aip in chosen]))

    found = reading(work)
    if as_json:
        emit({"copies": [copy._asdict() for copy in found]})
    else:
        rows = ((one.aip, one.level, one.location, one.version, one.result, when(one.checked)) for one in found)
        table(rows, ("AIP", "level", "location", "version", "result", "checked"))


@command.command("make")
@click.argument("id", required=False)
@by_option
@json_option
def make(id: str | None, by: str | None, as_json: bool) -> None:
    """Make the copies that are lacking, as after adding a location."""
    from services.operations.finding import lookup
    from services.operations.keeping import copies

    async def work(ledger: "Ledger") -> list["AipState"]:
        return await copies.make(ledger, await lookup.find(ledger, id) if id else None, caller(by))

    made = changing(work)
    print_aips(made, as_json) if made or as_json else say("No AIP lacks a copy that the locations could hold.")


@command.command("level")
@click.argument("id")
@click.argument("level")
@reason_option
@by_option
@json_option
def level(id: str, level: str, reason: str, by: str | None, as_json: bool) -> None:
    """Give an AIP another preservation level, A to D, and make the copies that it asks for."""
    from services.operations.keeping.copies import set_level

    changed = changing_object(id, lambda ledger, state: set_level(ledger, state, level.upper(), caller(by), reason))
    print_aips(changed, as_json)


@command.command("retire")
@click.argument("location")
@reason_option
@by_option
@json_option
def retire(location: str, reason: str, by: str | None, as_json: bool) -> None:
    """Stop counting on a location that is lost or given up. Nothing on it is deleted."""
    from services.operations.keeping.copies import retire

    holders = changing(lambda ledger: retire(ledger, location, caller(by), reason), attended=False)
    if as_json:
        emit({"location": location, "aips": [aip.id for aip in holders]})
    else:
        say(f"Retired {count(len(holders), 'copy', 'copies')} on {location}. `kroniek copies make` makes others.")
