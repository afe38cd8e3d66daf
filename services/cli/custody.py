"""What the commands that change the holdings share."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

import click

from services.cli.invocation import changing
from services.cli.output import emit, say

if TYPE_CHECKING:
    from projections.states import AipState, State
    from services.operations.keeping.retention import Retention
    from services.runtime.ledger import Ledger

T = TypeVar("T")

reason_option = click.option("--reason", required=True, metavar="TEXT", help="Why. It is recorded with your name.")


def changing_object(id: str, work: Callable[["Ledger", "State"], Awaitable[T]], *, attended: bool = True) -> T:
    from services.operations.finding import lookup

    async def found(ledger: "Ledger") -> T:
        return await work(ledger, await lookup.find(ledger, id))

    return changing(found, attended=attended)


def print_aips(aips: Sequence["AipState"], as_json: bool) -> None:
    if as_json:
        lines = [
            {"id": aip.id, "version": aip.version, "level": aip.level, "copies": sorted(aip.copies)} for aip in aips
        ]
        emit({"aips": lines})
        return
    for aip in aips:
        say(f"AIP {aip.id}  version {aip.version}, level {aip.level}, on {', '.join(sorted(aip.copies))}  {aip.title}")


def print_retention(found: Sequence["Retention"], as_json: bool) -> None:
    if as_json:
        emit({"aips": found})
        return
    for one in found:
        period = f"kept through {one.retain_until}" if one.retain_until else "kept for good"
        state = one.status if one.status != "stored" else f"{period}, due for disposal" if one.due else period
        say(f"AIP {one.aip}  {state}  {one.title}")
        for case, hold in one.holds.items():
            say(f"  legal hold {case}, by {hold.by}: {hold.reason}")
        if asked := one.disposal:
            say(f"  disposal asked{' early' if asked.early else ''} by {asked.asked_by}: {asked.reason}")
            say(f"  approved by {asked.approved_by}" if asked.approved_by else "  awaits a second person's approval")
