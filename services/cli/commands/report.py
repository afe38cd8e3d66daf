"""kroniek report"""

import sys
from pathlib import Path

import click

from services.cli.invocation import json_option, reading

FORMATS = ("text", "html", "csv", "json")


@click.command("report")
@click.option("--since", "--from", metavar="TIME", help="From the start of this year, month, day or time.")
@click.option("--until", "--to", metavar="TIME", help="To the end of this year, month, day or time. [default: now]")
@click.option("--section", "sections", multiple=True, help="Only this one, by its key in the JSON.")
@click.option("--as", "--format", "format", type=click.Choice(FORMATS, case_sensitive=False), help="[default: text]")
@click.option("--output", "-o", type=click.Path(path_type=Path), help="A new file. Its extension can give the format.")
@json_option
def command(
    since: str | None,
    until: str | None,
    sections: tuple[str, ...],
    format: str | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Report on a period: deliveries, formats, fixity, copies, incidents, skipped checks, policy, refused access."""
    from services.evidence.documents import render
    from services.operations.finding import lookup
    from services.operations.report import report
    from services.storage import durable

    if as_json and format not in (None, "json"):
        raise click.UsageError(f"--json and --as {format} ask for two formats. Give one.")
    if output:
        durable.require_free(output)
    suffix = output.suffix.lower().removeprefix(".") if output else ""
    format = "json" if as_json else format or (suffix if suffix in FORMATS else "text")
    period = lookup.period(since, until)
    content = render(reading(lambda ledger: report(ledger, period, sections)), format).encode()
    durable.write(output.absolute(), content) if output else sys.stdout.buffer.write(content)
