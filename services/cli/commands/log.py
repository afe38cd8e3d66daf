"""kroniek log"""

import click

from services.cli.invocation import json_option, run, settings
from services.cli.output import count, emit, say


@click.group("log")
def command() -> None:
    """Move the log."""


@command.command("copy")
@click.option("--to", metavar="HOST:PORT", help="The Kafka to copy to. [default: KRONIEK_KAFKA]")
@json_option
def copy(to: str | None, as_json: bool) -> int:
    """Move the archive from the embedded log to Kafka, with the same event ids and bytes.

    While `serve` or `work` runs this only copies. Stop them and run it again, to copy the rest and switch.
    """
    from services.operations.keeping.log_move import move_to_kafka
    from services.runtime.settings import Settings

    given = settings()
    chosen = Settings(given.home, given.values | {"kafka": to}) if to else given
    move = run(move_to_kafka(chosen), warnings=True)
    if as_json:
        emit(move)
    elif move.switched and chosen.kafka:
        say(f"Copied {count(move.copied, 'event')}; the topic {chosen.kafka.topic} holds {move.events:,}.")
        say(f"The archive is on Kafka now. Set KRONIEK_KAFKA={chosen.kafka.servers} and start `kroniek work`.")
    else:
        say(f"Copied {count(move.copied, 'event')}, but did not switch: processors still run on the embedded log.")
        say("Stop `kroniek serve` and `kroniek work`, and run this again.")
    return int(not move.switched)
