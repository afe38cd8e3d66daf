"""kroniek show"""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

import click

from services.cli.invocation import json_option, reading
from services.cli.output import emit, say, size, table, when
from services.cli.verdict import print_problems

if TYPE_CHECKING:
    from services.runtime.ledger import Ledger

# The lists that get a table of their own, each with the row that an item makes.
_LISTS: dict[str, Callable[[Any], tuple[object, ...]]] = {
    "fields": lambda field: (field["name"], field["value"]),
    "declared": lambda field: (field["name"], field["value"]),
    "rights": lambda one: (
        one["grant"],
        ", ".join(one["acts"]),
        one["start"],
        one["end"],
        one["citation"],
        one["note"],
    ),
    "versions": lambda one: (f"v{one['number']}", when(one["time"]), f"{one['files']:,} files", one["reason"]),
    "aips": lambda id: (id,),
    "children": lambda child: (child["id"], child["category"], child["name"]),
    "files": lambda file: (file["id"], file["role"], file["puid"] or "unknown", size(file["size"]), file["path"]),
    "bitstreams": lambda one: (one["kind"], one["format"], _inline(one["properties"])),
}
_HIDDEN = {"id", "category", "name", "title", "path", "problems", "steps", "checks", "nanoseconds", "mode"}


@click.command("show")
@click.argument("id")
@click.option("--at", metavar="TIME|EVENT", help="As it stood at this time, or just after this event.")
@json_option
def command(id: str, at: str | None, as_json: bool) -> None:
    """Show a delivery, AIP, entity or file, now or as it stood."""
    from services.operations.finding import lookup, views

    async def work(ledger: "Ledger") -> dict[str, Any]:
        return await views.view(ledger, await lookup.find(ledger, id), await lookup.moment(ledger, at) if at else None)

    view = reading(work)
    emit(view) if as_json else _print(view)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{name} {_inline(item)}" for name, item in value.items() if item not in (None, "", (), [], {})
        )
    return ", ".join(map(_inline, value)) if isinstance(value, list | tuple) else str(value)


def _rows(view: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    for name, value in view.items():
        if name in _HIDDEN or not value or (name in _LISTS and not isinstance(value, int)):
            continue
        if name in ("created", "changed"):
            value = when(value)
        elif name == "modified":
            value = when(datetime.fromtimestamp(0, UTC) + timedelta(seconds=value)) if abs(value) < 2**35 else value
        elif name == "format" and isinstance(value, dict):
            value = f"{value['name']} {value['version']}".strip() + f", by {value['evidence']}"
        elif name == "copies":
            value = "; ".join(
                f"{location}: v{copy['version']}, {copy['result']}, checked {when(copy['checked'])}"
                for location, copy in value.items()
            )
        elif name == "characteristics":
            value = value["properties"]
        rows.append((name.replace("_", " "), _inline(value)))
    return rows


def _print(view: dict[str, Any]) -> None:
    import msgspec

    from events.model import Problem

    say(f"{view['category']} {view['id']}  {view['name']}")
    table(_rows(view), indent="  ")
    if checks := view.get("checks"):
        say("checks")
        ordered = sorted(checks.items(), key=lambda item: item[1]["time"])
        table(((step, one["outcome"], one["tool"], one.get("note")) for step, one in ordered), indent="  ")
    for name, row in _LISTS.items():
        if isinstance(items := view.get(name), list | tuple) and items:
            say(name)
            table(map(row, items), indent="  ")
    if problems := view.get("problems"):
        say("problems")
        print_problems(msgspec.convert(problems, list[Problem]))
