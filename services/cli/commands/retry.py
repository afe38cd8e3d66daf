"""kroniek retry"""

from typing import Any

import click

from services.cli.reprocessing import plan_and_run, run_options


@click.command("retry")
@run_options
def command(**options: Any) -> int:
    """Ask again for the steps of stored files whose tool crashed, hung or had no sound copy to read.

    A stall needs no retry: it is tried again by itself until the environment has mended.
    """
    from services.operations.reprocessing import plans

    return plan_and_run(plans.plan_retry, **options)
