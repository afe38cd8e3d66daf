"""kroniek check"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, reading, settings
from services.cli.output import complain, count, emit, size
from services.cli.verdict import print_verdict

if TYPE_CHECKING:
    from events.terms.agreement import Agreement

COLLECT_AFTER_OBJECTS = 200_000


@click.command("check")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--agreement", metavar="NAME|FILE", default="default", help="An agreement's name, or its TOML file.")
@click.option("--declared-files", type=click.IntRange(0), help="How many content files there should be.")
@click.option("--declared-bytes", type=click.IntRange(0), help="How many bytes of content there should be.")
@json_option
def command(
    paths: tuple[Path, ...], agreement: str, declared_files: int | None, declared_bytes: int | None, as_json: bool
) -> int:
    """Test deliveries before sending them. It needs no database, and records nothing.

    The verdict is that of `ingest` on structure, metadata and checksums. Viruses, file formats and repeats of
    earlier deliveries are found only by `ingest`.
    """
    from services.operations.intake.check import check
    from services.operations.intake.deliveries import require_exists
    from services.runtime.garbage import collect_seldom

    for path in paths:
        require_exists(path)
    if len(paths) > 1 and (declared_files, declared_bytes) != (None, None):
        raise click.UsageError("A declared count is for one delivery. Check them one at a time.")
    terms = _agreement(agreement)
    # All that is read is kept until the verdict, so looking for garbage among it only costs time.
    collect_seldom(COLLECT_AFTER_OBJECTS)
    rejected = False
    for path in paths:
        verdict = check(path, terms, declared_files, declared_bytes)
        rejected |= verdict.status != "valid"
        summary = f"{count(verdict.files, 'file')}, {size(verdict.bytes)}"
        if verdict.format:
            content = f"{count(verdict.content_files, 'file')} of {count(verdict.content_bytes, 'byte')}"
            summary = f"read as {verdict.format}, content {content}"
        emit(verdict) if as_json else print_verdict(verdict.status, verdict.name, summary, verdict.problems)
    return int(rejected)


def _agreement(name: str) -> "Agreement":
    """Where there is a ledger, a name means what it would to `ingest`. None is ever made."""
    from events.errors import EnvironmentFault, NotFound, WrongUsage
    from events.terms.agreement import built_in_agreements
    from events.terms.toml import nearest
    from services.operations.terms import agreements

    built_in = built_in_agreements()
    if name.lower().endswith(".toml") or os.sep in name:
        return agreements.read(Path(name))[1]
    if (given := settings()).database_url or os.path.isdir(given.home / "database"):
        try:
            return reading(lambda ledger: agreements.shown(ledger, name)).agreement
        except NotFound as fault:
            raise WrongUsage(str(fault)) from fault
        except (EnvironmentFault, OSError) as fault:
            if name not in built_in:
                raise
            complain(f"{fault} The built-in agreement {name} is used.")
    if name not in built_in:
        raise WrongUsage(f"There is no agreement {name}. {nearest(name, list(built_in))} Or name a TOML file.")
    return agreements.parsed(built_in[name], name)
