"""What `reprocess`, `retry` and `runs` share: the selection's options, the wait for a run, and what they print."""

import sys
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import complain, count, emit, say, size, table

if TYPE_CHECKING:
    from services.operations.reprocessing.plans import Plan
    from services.operations.reprocessing.runs import Report
    from services.operations.reprocessing.selection import Selection
    from services.runtime.ledger import Ledger

F = TypeVar("F", bound=Callable[..., Any])
MOST_CHANGES = 40
reason_option = click.option("--reason", default="", metavar="TEXT", help="Why, for the record.")
_OPTIONS = (
    click.argument("objects", nargs=-1, metavar="[ID]..."),
    click.option("--dry-run", is_flag=True, help="List what would be done, and record nothing."),
    click.option("--delivery", "deliveries", multiple=True, metavar="ID", help="Only this delivery."),
    click.option("--archive", "archives", multiple=True, metavar="NAME", help="Only this archive, series or dossier."),
    click.option("--producer", "producers", multiple=True, metavar="NAME", help="Only what this producer delivered."),
    click.option("--format", "formats", multiple=True, metavar="PUID", help="Only this format, or media type."),
    click.option("--level", "levels", multiple=True, metavar="A-D", help="Only AIPs of this preservation level."),
    click.option("--since", default="", metavar="DATE", help="Only what was delivered on or after this date."),
    click.option("--until", default="", metavar="DATE", help="Only what was delivered on or before this date."),
    click.option("--where", multiple=True, metavar="CONDITION", help="Only files that `kroniek find` would find."),
    click.option("--group", "groups", multiple=True, metavar="NAME", help="Only the objects in this group."),
    click.option("--wait/--no-wait", default=True, help="Wait for the report, or leave the run to `kroniek work`."),
    reason_option,
    by_option,
    json_option,
)


def run_options(command: F) -> F:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def plan_and_run(
    make_plan: Callable[["Ledger", "Selection"], Awaitable["Plan"]],
    *,
    dry_run: bool,
    wait: bool,
    reason: str,
    by: str | None,
    as_json: bool,
    **narrowing: Any,
) -> int:
    from projections.runs import unfinished
    from services.operations.reprocessing import plans, runs
    from services.operations.reprocessing.selection import Selection

    narrowing["objects"] += narrowing.pop("deliveries")
    selection = Selection(**narrowing)

    async def look(ledger: "Ledger") -> tuple["Plan", None]:
        return await make_plan(ledger, selection), None

    async def work(ledger: "Ledger") -> tuple["Plan", "Report | None"]:
        plan = await make_plan(ledger, selection)
        run = await plans.open_run(ledger, plan, caller(by), reason)
        # With nothing left to ask, a run that was cut off may still have versions to store.
        run = run or next((one for one in reversed(await unfinished(ledger.db)) if one.status != "paused"), None)
        if run is None:
            return plan, None
        return plan, await (see_through(ledger, run.id) if wait else runs.report(ledger, run))

    plan, report = reading(look) if dry_run else changing(work, attended=wait)
    if as_json:
        emit({"actions": list(plan.actions()), "totals": plan.totals()} | ({} if dry_run else {"report": report}))
    elif report:
        print_report(report)
    else:
        _print_plan(plan)
    return int(bool(report and report.withheld))


async def see_through(ledger: "Ledger", id: str) -> "Report":
    from services.operations.reprocessing import runs

    with _progress() as show:
        return await runs.report(ledger, await runs.wait(ledger, id, show))


@contextmanager
def _progress() -> Iterator[Callable[[dict[str, Any]], None]]:
    """A bar on a terminal, and elsewhere only what holds the run up."""
    if not sys.stderr.isatty():
        said: set[str] = set()

        def mention(run: dict[str, Any]) -> None:
            if run["doing"].endswith(" first") and run["doing"] not in said:
                said.add(run["doing"])
                complain(f"Run {run['id'][:8]} waits: {run['doing']}.")

        yield mention
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda run: bar.update(
            task, total=run["objects"], completed=run["objects_done"], description=run["doing"]
        )


def _print_plan(plan: "Plan") -> None:
    if not plan.outdated:
        say(f"Nothing to do for {plan.selection.in_words}.")
        return
    rows = ((one["object"][:8], one["path"], one["step"], one["reason"]) for one in plan.actions())
    table(rows, ("object", "path", "step", "reason"))
    totals = plan.totals()
    say()
    table((step, count(tally["objects"], "object"), size(tally["bytes"])) for step, tally in totals["steps"].items())
    files = f"{count(totals['files'], 'file')}, {size(totals['bytes'])}"
    say(f"{files}, in {count(totals['aips'], 'AIP')}. Nothing was recorded.")


def done_of(run: Mapping[str, Any]) -> str:
    objects = f"{run['objects_done']:,} of {count(run['objects'], 'object')}"
    return f"{objects}, {size(run['bytes_done'])} of {size(run['bytes'])}"


def print_report(report: "Report", most: int | None = MOST_CHANGES) -> None:
    run = report.run
    say(f"{run['status']}  run {run['id']}: {done_of(run)}{run['doing'] and '; '}{run['doing']}")
    if report.steps:
        rows = (
            (step, one.answers, one.changed, _tally(one.before), _tally(one.after))
            for step, one in report.steps.items()
        )
        table(rows, ("step", "answers", "changed", "before", "after"), "  ")
    lines = [
        *(f"{one.path}, {one.step}: {one.before or 'not run'} -> {one.after}" for one in report.changes),
        *(f"AIP {one['aip']}: version {one['before']} -> {one['after']}" for one in report.versions),
    ]
    for line in lines[:most]:
        say(f"  {line}")
    if most and len(lines) > most:
        say(f"  and {len(lines) - most:,} more; `kroniek runs show {run['id'][:8]}` lists them")
    for file in report.withheld:
        say(f"  withheld  {file['path']} ({file['object'][:8]}). {file['reason']}")
    if report.tool_failures:
        say(f"  {count(report.tool_failures, 'step')} gave no verdict; `kroniek retry` asks again")


def _tally(outcomes: Mapping[str, int]) -> str:
    return ", ".join(f"{number:,} {outcome}" for outcome, number in sorted(outcomes.items()))
