"""kroniek reprocess"""

from pathlib import Path
from typing import Any

import click

from services.cli.reprocessing import plan_and_run, run_options


@click.command("reprocess")
@click.option(
    "--policy",
    metavar="FILE",
    type=click.Path(path_type=Path, readable=False),
    help="With --dry-run: judge by this policy instead of the one in force.",
)
@click.option("--redo", multiple=True, metavar="STEP", help="Also ask for this step, whether or not it is out of date.")
@run_options
def command(policy: Path | None, redo: tuple[str, ...], **options: Any) -> int:
    """Bring the holdings in line with the current policy, agreements and tools.

    Only what is out of date is done again. IDs of deliveries, AIPs, entities or files narrow the run, like the options.
    The exit status is 1 if a file is withheld because it now fails.
    """
    from events.terms import toml
    from events.terms.policy import parse_policy
    from services.operations.reprocessing import plans

    if policy and not options["dry_run"]:
        raise click.UsageError("--policy goes with --dry-run. To put it in force, run `kroniek policy set` first.")
    proposed = parse_policy(toml.read_text(policy), str(policy)) if policy else None
    return plan_and_run(lambda ledger, chosen: plans.plan(ledger, chosen, policy=proposed, redo=redo), **options)
