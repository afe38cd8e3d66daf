"""kroniek work"""

import click

from services.cli.invocation import run, settings


@click.command("work")
@click.argument("processors", metavar="[PROCESSOR]...", nargs=-1)
@click.option("--until-idle", is_flag=True, help="Stop when there is nothing left to do.")
def command(processors: tuple[str, ...], until_idle: bool) -> None:
    """Run processors, all of them by default. `kroniek status` lists their names."""
    import asyncio
    from contextlib import suppress

    from services.operations import session
    from services.runtime import runners

    runners.processor_kinds(processors)

    async def work() -> None:
        async with session.changing(settings(), attended=False) as ledger:
            if until_idle:
                await runners.work_until_idle(ledger, processors)
                return
            # Being told to stop is how a worker ends.
            with suppress(asyncio.CancelledError):
                async with runners.running(ledger, processors, ticking=True):
                    await asyncio.Event().wait()

    run(work(), warnings=True)
