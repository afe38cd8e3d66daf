"""kroniek locate"""

import click

from services.cli.invocation import json_option, reading
from services.cli.output import complain, emit, table, when


@click.command("locate")
@click.argument("text")
@click.option("--limit", type=click.IntRange(1, 10**6), default=1000, show_default=True, help="The most to list.")
@json_option
def command(text: str, limit: int, as_json: bool) -> int:
    """List every object with this identifier, producer's identifier, path, title or checksum."""
    from services.operations.finding import lookup

    found = reading(lambda ledger: lookup.search(ledger, text, limit + 1))
    if as_json:
        for one in found[:limit]:
            emit({"id": one.id, "category": one.category, "name": one.name, "delivery": one.delivery})
    else:
        table((one.id, one.category, when(one.created), one.name) for one in found[:limit])
    if not found:
        complain(f"Nothing is called {text}. A name must match whole, in any letter case.")
    elif len(found) > limit:
        complain(f"There are more than {limit:,}. Raise --limit to see them.")
    return int(not found)
