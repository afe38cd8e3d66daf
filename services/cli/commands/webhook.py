"""kroniek webhook"""

from typing import TYPE_CHECKING

import click

from events.vocabulary import Outcome, Step
from services.cli.invocation import by_option, caller, json_option, reading
from services.cli.output import emit, say, table, when

if TYPE_CHECKING:
    from services.operations.webhooks import Attempt, KeyedWebhook, Webhook

START = "start|now|CURSOR"


@click.group("webhook")
def command() -> None:
    """Register and steer webhooks. `kroniek serve` and `kroniek work` send to them."""


def _tell(hook: "Webhook", done: str, as_json: bool) -> None:
    emit(hook) if as_json else say(f"{done}  {hook.name}  {hook.url}")


def _tell_secret(hook: "KeyedWebhook", as_json: bool) -> None:
    if as_json:
        emit(hook)
        return
    say(hook.secret)
    click.echo(f"This is the secret of the webhook {hook.name}. It is not shown again.", err=True)


def _verdict(attempt: "Attempt") -> str:
    return attempt.error or f"delivered ({attempt.status})"


@command.command()
@click.argument("name")
@click.argument("url")
@click.option(
    "--step",
    "steps",
    multiple=True,
    metavar="STEP",
    type=click.Choice([step.value for step in Step], case_sensitive=False),
    help="Only events of this step.",
)
@click.option(
    "--outcome", "outcomes", multiple=True, type=click.Choice([one.value for one in Outcome], case_sensitive=False)
)
@click.option("--object", "objects", multiple=True, metavar="ID", help="Only events that name this object.")
@click.option("--delivery", "deliveries", multiple=True, metavar="ID", help="Only events of this delivery.")
@click.option("--producer", help="Only events of this producer's deliveries.")
@click.option("--from", "start", default="now", show_default=True, metavar=START, help="Where in the log to begin.")
@click.option("--notices-only", is_flag=True, help="No events: only the notices and alarms for webhook:NAME.")
@by_option
@json_option
def add(
    name: str,
    url: str,
    steps: tuple[str, ...],
    outcomes: tuple[str, ...],
    objects: tuple[str, ...],
    deliveries: tuple[str, ...],
    producer: str | None,
    start: str,
    notices_only: bool,
    by: str | None,
    as_json: bool,
) -> None:
    """Register URL under NAME, and print its secret. It is shown once."""
    from services.operations import webhooks

    wanted = webhooks.Filter(tuple(map(Step, steps)), tuple(map(Outcome, outcomes)), objects, deliveries, producer)
    if notices_only and wanted != webhooks.Filter():
        raise click.UsageError("A hook with --notices-only gets no events. Leave out that flag, or the filters.")
    events = None if notices_only else wanted
    _tell_secret(reading(lambda ledger: webhooks.add(ledger, name, url, caller(by).name, events, start)), as_json)


@command.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the webhooks, without their secrets."""
    from services.operations import webhooks

    found = reading(webhooks.every)
    if as_json:
        for hook in found:
            emit(hook)
        return
    rows = [
        (one.name, one.state, one.waiting, one.url, one.reason or (one.last and _verdict(one.last))) for one in found
    ]
    table(rows, ("name", "state", "waiting", "url", "last"))


@command.command()
@click.argument("name")
@click.option("--failed", is_flag=True, help="Only the attempts that failed.")
@click.option("--limit", type=click.IntRange(1, 1_000_000), default=50, show_default=True)
@json_option
def log(name: str, failed: bool, limit: int, as_json: bool) -> None:
    """Show the delivery log, newest first."""
    from services.operations import webhooks

    found = reading(lambda ledger: webhooks.attempts(ledger, name, None, limit, failed=failed)).items
    if as_json:
        for attempt in found:
            emit(attempt)
        return
    rows = [(when(one.time), one.id, one.type, one.attempt, _verdict(one)) for one in found]
    table(rows, ("time", "id", "type", "attempt", "result"))


@command.command()
@click.argument("name")
@json_option
def ping(name: str, as_json: bool) -> int:
    """Send a signed test message now."""
    from services.operations import webhooks

    attempt = reading(lambda ledger: webhooks.ping(ledger, name))
    emit(attempt) if as_json else say(_verdict(attempt))
    return int(not attempt.delivered)


@command.command()
@click.argument("name")
@click.argument("url")
@json_option
def move(name: str, url: str, as_json: bool) -> None:
    """Give a webhook another URL. It keeps its secret and its place."""
    from services.operations import webhooks

    _tell(reading(lambda ledger: webhooks.move(ledger, name, url)), "moved", as_json)


@command.command()
@click.argument("name")
@json_option
def pause(name: str, as_json: bool) -> None:
    """Stop sending. Nothing is dropped."""
    from services.operations import webhooks

    hook = reading(lambda ledger: webhooks.pause(ledger, name))
    _tell(hook, hook.state, as_json)


@command.command()
@click.argument("name")
@click.option("--skip", is_flag=True, help="Drop the events that have been failing.")
@json_option
def resume(name: str, skip: bool, as_json: bool) -> None:
    """Go on where a webhook was, without waiting for the next retry."""
    from services.operations import webhooks

    _tell(reading(lambda ledger: webhooks.resume(ledger, name, skip=skip)), "resumed", as_json)


@command.command()
@click.argument("name")
@click.option("--from", "start", metavar=START, help="Send its events from here on, in place of those that wait.")
@click.option("--event", metavar="ID", help="Send this one event again.")
@json_option
def replay(name: str, start: str | None, event: str | None, as_json: bool) -> None:
    """Send events again."""
    from services.operations import webhooks

    if bool(start) == bool(event):
        raise click.UsageError("Give either --from or --event.")
    again = webhooks.resend if event else webhooks.replay
    _tell(reading(lambda ledger: again(ledger, name, event or start or "")), "replaying", as_json)


@command.command()
@click.argument("name")
@click.option("--overlap-hours", type=float, default=24, show_default=True, help="How long the old secret signs too.")
@json_option
def rotate(name: str, overlap_hours: float, as_json: bool) -> None:
    """Make a new secret, and print it."""
    from services.operations import webhooks

    _tell_secret(reading(lambda ledger: webhooks.rotate(ledger, name, overlap_hours)), as_json)


@command.command()
@click.argument("name")
@json_option
def remove(name: str, as_json: bool) -> None:
    """Remove a webhook, with its waiting events and its delivery log."""
    from services.operations import webhooks

    _tell(reading(lambda ledger: webhooks.remove(ledger, name)), "removed", as_json)
