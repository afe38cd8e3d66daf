"""What all commands share: their common options, the settings, and a running ledger."""

import getpass
import os
import signal
from collections.abc import Awaitable, Callable, Coroutine
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from events.model import Agent
    from services.runtime.ledger import Ledger
    from services.runtime.settings import Settings

T = TypeVar("T")

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else.")
by_option = click.option("--by", metavar="NAME", help="The person who does this. [default: the user's login name]")


def settings() -> "Settings":
    from services.runtime.settings import Settings

    return Settings.load(click.get_current_context().find_root().params)


def caller(by: str | None) -> "Agent":
    from events.model import person

    try:
        return person((by or "").strip() or getpass.getuser())
    except (KeyError, OSError):
        return person(f"user {os.getuid()}")


def run(work: Coroutine[Any, Any, T], *, warnings: bool = False) -> T:
    """With `warnings`, what the runtime has to say goes to standard error."""
    import asyncio
    import logging

    from services.cli.output import complain
    from services.runtime.garbage import collect_seldom

    class Plain(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if warnings and record.name.startswith("kroniek"):
                complain(record.getMessage())

    if os.environ.get("KRONIEK_DEBUG"):
        logging.basicConfig(level=logging.WARNING)
    else:
        logging.getLogger().addHandler(Plain())
    collect_seldom()
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    task = loop.create_task(work)
    # Not asyncio.run, which would wait for a thread that is in the middle of a long copy.
    loop.add_signal_handler(signal.SIGINT, task.cancel)
    try:
        return loop.run_until_complete(task)
    except asyncio.CancelledError:
        raise click.Abort from None
    finally:
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()


def reading(work: Callable[["Ledger"], Awaitable[T]]) -> T:
    """Run something that records nothing."""
    from services.runtime.ledger import open_ledger

    async def opened() -> T:
        async with open_ledger(settings()) as ledger:
            return await work(ledger)

    return run(opened())


def changing(work: Callable[["Ledger"], Awaitable[T]], *, attended: bool = True) -> T:
    """Run something that records events, with the processors at hand to answer them."""
    from services.operations import session

    async def opened() -> T:
        async with session.changing(settings(), attended=attended) as ledger:
            return await work(ledger)

    return run(opened(), warnings=True)
