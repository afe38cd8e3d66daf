"""kroniek policy"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from services.cli.invocation import by_option, caller, changing, json_option, reading
from services.cli.output import emit, say, table, when

if TYPE_CHECKING:
    from events.terms.policy import Policy
    from services.operations.terms.policy import Difference
    from services.runtime.ledger import Ledger


@click.group("policy")
def command() -> None:
    """Show and change the archive's preservation policy."""


@command.command("show")
@click.argument("version", type=int, required=False)
@json_option
def show(version: int | None, as_json: bool) -> None:
    """Print the policy in force, or an earlier version, as TOML."""
    from events.names import printable
    from events.terms.policy import default_policy_text
    from services.operations.terms import policy

    found = reading(lambda ledger: policy.version(ledger, version))
    text = found.text if found else default_policy_text()
    if as_json:
        emit(policy.summary(found) | {"text": text, "policy": policy.meaning(found)})
    elif sys.stdout.isatty():
        print("\n".join(printable(line.expandtabs()) for line in text.splitlines()))
    else:
        sys.stdout.buffer.write(text.encode())


@command.command("set")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--reason", default="", metavar="TEXT", help="Why the policy changes.")
@by_option
@json_option
def set_(file: Path, reason: str, by: str | None, as_json: bool) -> None:
    """Put a new version in force, for deliveries from now on. It reprocesses nothing."""
    from events.terms import toml
    from events.terms.policy import parse_policy
    from services.operations.terms import policy

    text = toml.read_text(file)
    parse_policy(text, str(file))
    before, after = changing(
        lambda ledger: policy.set_policy(ledger, text, str(file), caller(by), reason), attended=False
    )
    changes = policy.differences(before.policy(), after.policy())
    if as_json:
        emit(policy.summary(after) | {"changes": changes})
    elif before.id == after.id:
        say(f"That is version {after.version} of the policy, which is in force already.")
    else:
        say(f"Version {after.version} of the policy is in force.")
        _print(changes, "  ")
        say("Nothing is reprocessed. `kroniek reprocess --dry-run` shows what is out of date.")


@command.command("history")
@json_option
def history(as_json: bool) -> None:
    """List the versions, with who set each and why."""
    from projections import terms
    from services.operations.terms import policy

    versions = reading(lambda ledger: terms.history(ledger.db, "policy"))
    if as_json:
        for version in versions:
            emit(policy.summary(version))
    elif versions:
        rows = (
            (one.version, when(one.time), one.author, one.reason or one.built_in * "the default") for one in versions
        )
        table(rows, ("version", "since", "by", "why"))
    else:
        say("No version is recorded yet. The default policy holds; `kroniek policy show` prints it.")


@command.command("diff")
@click.argument("sides", nargs=-1, metavar="[FROM [TO]]")
@json_option
def diff(sides: tuple[str, ...], as_json: bool) -> None:
    """Compare two policies, each a version number or a file.

    With one file, from the policy in force to that file; with one number, from that version to the one in force; with
    neither, the last change.
    """
    from events.terms import toml
    from events.terms.policy import parse_policy
    from services.operations.terms import policy

    if len(sides) > 2:
        raise click.UsageError("Name at most two policies.")

    async def named(ledger: "Ledger", side: str) -> "Policy":
        if _is_number(side):
            return policy.meaning(await policy.version(ledger, int(side)))
        return parse_policy(toml.read_text(Path(side)), side)

    async def compared(ledger: "Ledger") -> tuple["Policy", "Policy"]:
        if len(sides) == 2:
            return await named(ledger, sides[0]), await named(ledger, sides[1])
        version = await policy.version(ledger)
        in_force = policy.meaning(version)
        if not sides:
            return await named(ledger, str(max(version.version - 1, 1))) if version else in_force, in_force
        other = await named(ledger, sides[0])
        return (other, in_force) if _is_number(sides[0]) else (in_force, other)

    changes = policy.differences(*reading(compared))
    emit({"changes": changes}) if as_json else _print(changes)


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10


def _print(changes: Sequence["Difference"], indent: str = "") -> None:
    if not changes:
        say(f"{indent}No setting differs.")
    for change in changes:
        lines = [f"- {_written(one)}" for one in change.removed] + [f"+ {_written(one)}" for one in change.added]
        whole = (
            "another order"
            if isinstance(change.before, list)
            else f"{_written(change.before)} -> {_written(change.after)}"
        )
        for line in lines or [whole]:
            say(f"{indent}{change.key}: {line}")


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_written(item)}' for key, item in value.items() if item)} }}"
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
