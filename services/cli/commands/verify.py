"""kroniek verify"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.cli.invocation import json_option, run, settings
from services.cli.output import count, emit, say, when
from services.cli.verdict import print_verdict

if TYPE_CHECKING:
    from services.evidence.verifier import BundleVerdict
    from services.operations.verification import LedgerVerdict

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("verify")
@click.argument("bundle", required=False, type=click.Path(path_type=Path))
@click.option("--key", metavar="KEY|FILE", help="The archive's public key, as `kroniek key` prints it.")
@click.option("--extends", type=_FILE, help="A checkpoint or bundle kept earlier, which must still hold.")
@click.option("--file", "files", multiple=True, type=click.Path(path_type=Path), help="A file or folder to compare.")
@click.option("--authority", type=_FILE, help="The root certificate of the authority whose time stamp is required.")
@click.option("--strict", is_flag=True, help="Fail a ledger that has events which are not sealed yet.")
@json_option
def command(
    bundle: Path | None,
    key: str | None,
    extends: Path | None,
    files: tuple[Path, ...],
    authority: Path | None,
    strict: bool,
    as_json: bool,
) -> int:
    """Check a bundle offline, or without one, the whole ledger."""
    from services.evidence import opening, timestamps, verifier

    public = None if key is None else opening.read_key(key)
    kept = opening.read_checkpoint(extends) if extends else None
    if bundle:
        if public is None:
            raise click.UsageError("A bundle is checked with --key. Get the key from the archive, not from the bundle.")
        roots = timestamps.certificates(authority) if authority else []
        checked = verifier.verify_bundle(bundle, public, kept=kept, files=files, authority=roots)
        emit(checked) if as_json else _print_bundle(bundle, checked)
        return int(not checked.valid)
    if files or authority:
        raise click.UsageError("--file and --authority go with a bundle. `kroniek fixity` checks the stored files.")
    from services.operations.verification import verify_ledger
    from services.runtime.ledger import open_ledger

    async def work() -> "LedgerVerdict":
        async with open_ledger(settings(), project=False) as ledger:
            return await verify_ledger(ledger, key=public, kept=kept, strict=strict)

    verdict = run(work())
    emit(verdict) if as_json else _print_ledger(verdict)
    return int(not verdict.valid)


def _print_bundle(path: Path, verdict: "BundleVerdict") -> None:
    if not verdict.valid or not verdict.subject or not verdict.made:
        print_verdict("FAILED", path.name, f"checked with key {verdict.key}", verdict.problems)
        return
    say(f"verified  {path.name}: {count(verdict.events, 'event')} of {verdict.subject.category} {verdict.subject.name}")
    say(f"  id          {verdict.subject.id}")
    say(f"  signed      {when(verdict.made)} by {verdict.key}")
    extends = f", which extends the kept one of {verdict.extends:,}" if verdict.extends else ""
    say(f"  checkpoint  {count(verdict.tree_size, 'event')}{extends}")
    for stamp in {stamp.events: stamp for stamp in reversed(verdict.stamps) if stamp.events}.values():
        doubt = "" if stamp.checked else " (not checked: give --authority)"
        say(f"  time stamp  {stamp.events:,} of the events existed at {when(stamp.time)}{doubt}")
    if given := {match.path for match in verdict.files}:
        say(f"  files       {len(given):,} of {verdict.known_files:,} given, and intact")


def _print_ledger(verdict: "LedgerVerdict") -> None:
    summary = f"{count(verdict.events, 'event')}, {count(verdict.checkpoints, 'checkpoint')}"
    summary += f", {count(verdict.tables, 'table')}" + f", {verdict.unsealed:,} not sealed yet" * bool(verdict.unsealed)
    print_verdict("verified" if verdict.valid else "FAILED", "the ledger", summary, verdict.problems)
    if verdict.key:
        say(f"  key  {verdict.key}")
