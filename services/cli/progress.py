"""Show how deliveries are getting on: a bar on a terminal, and elsewhere only what holds them up."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from events.names import printable
from events.vocabulary import Step
from projections.states import DeliveryState
from projections.states.file import CHAIN
from services.cli.output import complain

_FILE_STEPS = (Step.TRANSFER, *CHAIN, Step.MESSAGE_DIGEST_CALCULATION, Step.IDENTIFIER_ASSIGNMENT)
_DOING = {"submitted": "copying", "received": "scanning", "examining": "examining", "accepted": "storing"}


class Progress:
    def __init__(self, bars: Any = None) -> None:
        self._bars = bars
        self._tasks: dict[str, Any] = {}
        self._said: set[str] = set()

    def show(self, delivery: DeliveryState) -> None:
        if self._bars is None:
            return
        if delivery.id not in self._tasks:
            self._tasks[delivery.id] = self._bars.add_task(printable(delivery.title)[:40], doing="")
        total = delivery.files * (len(_FILE_STEPS) - 1)
        done = total if delivery.status == "accepted" else sum(map(delivery.count, _FILE_STEPS))
        doing = _DOING.get(delivery.status, delivery.status)
        # The last tenth of the bar is for storing.
        self._bars.update(
            self._tasks[delivery.id],
            total=total / 0.9 or None,
            completed=min(done, total),
            doing=doing,
            visible=not delivery.ended,
        )

    def mention(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            complain(message)


@contextmanager
def progress() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield Progress()
        return
    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TextColumn("{task.fields[doing]}"),
        rich.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bars:
        yield Progress(bars)
