"""kroniek doctor"""

from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, run, settings
from services.cli.output import emit, say

if TYPE_CHECKING:
    from services.operations.oversight.doctor import Finding


@click.command("doctor")
@json_option
def command(as_json: bool) -> int:
    """Say what is found on this machine, what is missing, and what that means.

    The exit status is 3 if something fails that work depends on. What is only optional leaves it at 0.
    """
    from events.errors import EnvironmentFault
    from services.operations.oversight.doctor import examine

    async def work() -> list["Finding"]:
        return [finding async for finding in examine(settings())]

    findings = run(work())
    usable = all(finding.status != "failed" for finding in findings)
    emit({"usable": usable, "findings": findings}) if as_json else _print(findings)
    return 0 if usable else EnvironmentFault.exit_status


def _print(findings: list["Finding"]) -> None:
    width = max(len(finding.name) for finding in findings)
    for finding in findings:
        first, *rest = finding.found.split("\n")
        say(f"{finding.status:7}  {finding.name:{width}}  {first}")
        for line in filter(None, [*rest, finding.means]):
            say(f"{'':7}  {'':{width}}  {line}")
