"""Print for people and for scripts. Nothing that a producer wrote can steer the terminal."""

import json
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime

from events.names import printable

WIDEST_COLUMN = 60


def say(line: str = "") -> None:
    print(printable(line), flush=True)


def complain(message: str) -> None:
    for line in message.split("\n"):
        print(f"kroniek: {printable(line)}", file=sys.stderr, flush=True)


def emit(value: object) -> None:
    """One line of JSON. Anything outside ASCII is escaped, so that it reads the same in any locale."""
    import msgspec

    print(json.dumps(msgspec.to_builtins(value)), flush=True)


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = (), indent: str = "") -> None:
    cells = [
        [printable("" if cell is None else str(cell)) for cell in row] for row in ([header, *rows] if header else rows)
    ]
    widths = [min(max(map(len, column)), WIDEST_COLUMN) for column in zip(*cells, strict=True)]
    for row in cells:
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def size(number: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if number < 999.5:
            return f"{number:.0f} {unit}" if unit == "B" or number >= 10 else f"{number:.1f} {unit}"
        number /= 1000
    return f"{number:,.1f} PB"


def when(time: datetime | str) -> str:
    return f"{datetime.fromisoformat(time) if isinstance(time, str) else time:%Y-%m-%d %H:%M:%S}Z"
