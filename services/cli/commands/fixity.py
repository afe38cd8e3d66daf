"""kroniek fixity"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import by_option, caller, json_option, run, settings
from services.cli.output import complain, count, emit, say, size, table

if TYPE_CHECKING:
    from services.operations.keeping.fixity import FixityReport
    from services.workflow.copy_check import CopyReport

EXIT_STATUS = {"intact": 0, "repaired": 0, "damaged": 1, "missing": 1, "unknown": 1, "unchecked": 3}
WORDS = {"unchecked": "could not check"}
LINES_SHOWN = 20


@click.command("fixity")
@click.argument("id", required=False)
@click.option("--repair", is_flag=True, help="Mend damaged and missing files from a sound copy.")
@click.option("--location", metavar="NAME", help="Only the copies on this location.")
@click.option(
    "--sample",
    type=click.FloatRange(0.001, 100),
    default=100,
    metavar="PERCENT",
    help="Read only this share of the files.",
)
@click.option("--budget", metavar="SIZE", help="Stop after this much, such as 500GB. The next run goes on from there.")
@by_option
@json_option
def command(
    id: str | None, repair: bool, location: str | None, sample: float, budget: str | None, by: str | None, as_json: bool
) -> int:
    """Check stored copies against the ledger now: those of one object, or all that the locations hold."""
    from services.operations.finding import lookup
    from services.operations.keeping import alarms, fixity
    from services.runtime.ledger import open_ledger
    from services.workflow.fixity_pass import parse_size

    limit = parse_size(budget) if budget else None

    async def work() -> "FixityReport":
        async with open_ledger(settings()) as ledger:
            state = await lookup.find(ledger, id) if id else None
            report = await fixity.check(
                ledger, state, caller(by), repair=repair, location=location, sample_percent=sample, budget=limit
            )
            if report.result != "intact":
                await alarms.sound(ledger)
            return report

    report = run(work(), warnings=True)
    emit(report) if as_json else _print(report, repair)
    if report.log_not_preserved:
        complain(f"The results are recorded, but the log is not on every location. {report.log_not_preserved}")
    return EXIT_STATUS[report.result] or (3 if report.log_not_preserved else 0)


def _print(report: "FixityReport", repairing: bool) -> None:
    not_reached: dict[tuple[str, str], int] = {}
    for one in (*report.copies, *report.locations):
        if one.note:
            not_reached[one.location, one.note] = not_reached.get((one.location, one.note), 0) + bool(one.aip)
        elif one.findings or one.unknown:
            _print_copy(one)
    for (location, why), copies in not_reached.items():
        say(f"could not check {count(copies, 'copy', 'copies')} on {location}: {why}")
    read = [one for one in report.copies if not one.note]
    say(
        f"{WORDS.get(report.result, report.result)}: read {count(sum(one.files for one in read), 'file')}, "
        f"{size(sum(one.bytes for one in read))}, in {count(len(read), 'copy', 'copies')}"
        + (f"; {report.left:,} left for the next run" if report.left else "")
    )
    if report.result in ("damaged", "missing") and not repairing:
        say("`kroniek fixity --repair` mends what another location has sound.")


def _print_copy(one: "CopyReport") -> None:
    say(f"AIP {one.aip} on {one.location}" if one.aip else f"location {one.location}")
    rows = [(WORDS.get(line.finding, line.finding), line.path, line.note) for line in one.findings]
    rows += [("unknown", path, "The ledger does not know it. It was left alone.") for path in one.unknown]
    table(rows[:LINES_SHOWN], indent="  ")
    if len(rows) > LINES_SHOWN:
        say(f"  and {len(rows) - LINES_SHOWN:,} more; --json lists all")
