"""The entry point: finds the command, and turns every failure into a message and an exit status."""

import importlib
import os
import signal
import sys
from pathlib import Path

import click

from events.discovery import module_names
from events.errors import EnvironmentFault, KroniekError
from services.cli.output import complain

COMMANDS = "services.cli.commands"
INTERRUPTED = 130


class _Commands(click.Group):
    """A module that is named after a Python builtin or keyword ends in an underscore."""

    def _modules(self) -> dict[str, str]:
        return {name.rstrip("_").replace("_", "-"): name for name in module_names(COMMANDS)}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = self._modules().get(cmd_name)
        return importlib.import_module(f"{COMMANDS}.{module}").command if module else None


@click.group("kroniek", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="kroniek")
@click.option("--home", type=click.Path(path_type=Path), help="Where the data lives. [KRONIEK_HOME]")
@click.option("--database-url", help="A PostgreSQL server instead of the embedded one. [KRONIEK_DATABASE_URL]")
@click.option("--kafka", metavar="HOST:PORT", help="Keep the log on Kafka. [KRONIEK_KAFKA]")
@click.option("--clamd", metavar="SOCKET|HOST:PORT", help="The virus scanner. [KRONIEK_CLAMD]")
def cli(**_flags: object) -> None:
    """Kroniek, an event-sourced preservation ledger.

    Exit status: 0 fine, 1 the answer is no, 2 wrong usage, 3 the environment failed.
    """


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = cli.main(prog_name="kroniek", standalone_mode=False)
    except click.ClickException as fault:
        fault.show()
        status = fault.exit_code
    except click.Abort:
        complain("Stopped. Work that was under way goes on with `kroniek work --until-idle`.")
        sys.stdout.flush()
        os._exit(INTERRUPTED)  # A thread may be in the middle of a long copy.
    except Exception as fault:
        if os.environ.get("KRONIEK_DEBUG"):
            raise
        status = _explain(fault)
    sys.exit(status if isinstance(status, int) else 0)


def _explain(fault: Exception) -> int:
    if isinstance(fault, KroniekError):
        complain(str(fault))
        return fault.exit_status
    if isinstance(fault, OSError) and fault.strerror:
        complain(f"{os.fsdecode(fault.filename)}: {fault.strerror}." if fault.filename else f"{fault.strerror}.")
    elif type(fault).__module__.startswith("asyncpg"):
        from services.runtime.stalls import database_outage

        if outage := database_outage(fault):
            complain(f"{outage} `kroniek status` shows what was recorded, and `kroniek work --until-idle` finishes it.")
        else:
            complain(f"The database failed: {fault}. If its tables were changed by hand, run `kroniek rebuild`.")
    else:
        complain(f"Unexpected {type(fault).__name__}: {fault}. KRONIEK_DEBUG=1 shows where.")
    return EnvironmentFault.exit_status
