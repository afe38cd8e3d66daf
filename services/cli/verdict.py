"""Tell a producer how a delivery was judged."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from services.cli.output import count, say, table

if TYPE_CHECKING:
    from events.model import Problem

# Every error is shown. Warnings past this many of one rule are counted, and `--json` lists them all.
WARNINGS_PER_RULE = 20


def print_problems(problems: Sequence["Problem"]) -> None:
    shown, counts = [], dict[str, int]()
    for problem in problems:
        if problem.severity == "warning":
            counts[problem.rule] = counts.get(problem.rule, 0) + 1
        if problem.severity == "error" or counts[problem.rule] <= WARNINGS_PER_RULE:
            shown.append((problem.severity, problem.path or "(the delivery)", f"{problem.message}  [{problem.rule}]"))
    table(shown, indent="  ")
    for rule, total in counts.items():
        if total > WARNINGS_PER_RULE:
            say(f"  and {total - WARNINGS_PER_RULE:,} more of {rule}; --json lists them all")


def print_verdict(status: str, name: str, summary: str, problems: Sequence["Problem"]) -> None:
    errors = sum(problem.severity == "error" for problem in problems)
    tallies = [
        count(number, noun) for number, noun in ((errors, "problem"), (len(problems) - errors, "warning")) if number
    ]
    say(f"{status}  {name}: {', '.join([summary, *tallies])}")
    print_problems(problems)
