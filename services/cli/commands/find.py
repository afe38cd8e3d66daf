"""kroniek find"""

from typing import TYPE_CHECKING

import click

from services.cli import output
from services.cli.invocation import json_option, reading

if TYPE_CHECKING:
    from projections.technical import Found, Tally

USUAL_LIMIT = 1000


@click.command("find")
@click.argument("conditions", nargs=-1, metavar="[CONDITION]...")
@click.option("--count-by", metavar="NAME", help="Count the files for each value of this property.")
@click.option(
    "--limit", type=click.IntRange(1, 10**9), default=USUAL_LIMIT, show_default=True, help="The most to list."
)
@json_option
def command(conditions: tuple[str, ...], count_by: str | None, limit: int, as_json: bool) -> int:
    """Find stored files by format and technical metadata.

    A condition is a name, one of = != < <= > >= ~ (contains), and a value. All conditions must hold.

    \b
      kroniek find kind=video 'width>=1920' audio.bit_depth=24
      kroniek find 'application.name~word' validation=failure
      kroniek find kind=image --count-by colour_space
    """
    from projections import technical

    wanted = [technical.Condition.parse(text) for text in conditions]
    if count_by is not None:
        name = technical.Name.parse(count_by)
        tallies = reading(lambda ledger: technical.tally(ledger.db, wanted, name))
        _print_tallies(tallies[:limit], count_by, as_json)
        total = len(tallies)
    else:
        found = reading(lambda ledger: technical.find(ledger.db, wanted, limit + 1))
        _print_files(found[:limit], as_json)
        total = len(found)
    if not total:
        output.complain("No stored file meets the conditions. `--count-by NAME` shows the values that a property has.")
    elif total > limit:
        output.complain(f"Only the first {limit:,} are listed. Raise --limit to see more.")
    return 0 if total else 1


def _print_files(found: list["Found"], as_json: bool) -> None:
    if as_json:
        for one in found:
            output.emit(one.line())
    elif found:
        rows = ((file.id, aip[:8], file.puid, output.size(file.size), file.path) for file, aip in found)
        output.table(rows, ("file", "AIP", "format", "size", "path"))


def _print_tallies(tallies: list["Tally"], name: str, as_json: bool) -> None:
    if as_json:
        for tally in tallies:
            output.emit(tally._asdict())
    elif tallies:
        rows = (
            ("(none)" if value is None else value, f"{files:,}", output.size(size)) for value, files, size in tallies
        )
        output.table(rows, (name, "files", "size"))
