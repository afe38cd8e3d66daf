"""Whether the ledger can work, and its figures for Prometheus."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Awaitable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple, get_args

from msgspec import Struct

from events.errors import KroniekError
from projections.states.delivery import Status
from services.operations.oversight import status
from services.runtime.database import DATABASE_FAULTS
from services.runtime.ledger import Ledger
from services.workflow.outbox import alarms

PROBE_SECONDS = 5
# The figures that take a pass over the holdings are kept for this many times as long as that pass took.
KEEP_FACTOR = 10
LONGEST_KEEP_SECONDS = 300
_OUTBOX = """
    SELECT name, state, failures, (
        SELECT count(*) FROM runtime.outbox WHERE recipient = 'webhook:' || name AND finished IS NULL AND notice IS NULL
    ) FROM runtime.webhooks
"""
_NOTICES = "SELECT count(*) FROM runtime.outbox WHERE finished IS NULL AND notice IS NOT NULL"


class Readiness(Struct):
    """`checks` says of the database and of the log whether it answers. It gives no reasons, as anyone may ask."""

    ready: bool
    checks: dict[str, bool]


class Metric(NamedTuple):
    """Its values by the value of its one label, if it has one. A name that ends in `_total` is a counter's."""

    name: str
    help: str
    values: Mapping[str, float] | float
    label: str = ""


async def _answers(probe: Awaitable[object]) -> bool:
    try:
        await asyncio.wait_for(probe, PROBE_SECONDS)
    except (KroniekError, *DATABASE_FAULTS):
        return False
    return True


async def readiness(ledger: Ledger) -> Readiness:
    database, log = await asyncio.gather(
        _answers(ledger.db.fetch("SELECT FROM log_cursor")), _answers(ledger.log.end())
    )
    return Readiness(database and log, {"database": database, "log": log})


def _counted(known: Iterable[str], counts: Mapping[str, float]) -> dict[str, float]:
    """With a zero for what is absent, so that a series does not vanish when all is well."""
    return {**dict.fromkeys(known, 0), **counts}


def _of_work(now: dict[str, Any]) -> list[Metric]:
    stalled = {one["name"]: [datetime.fromisoformat(s["since"]) for s in one["stalls"]] for one in now["processors"]}
    lags, moment = {one["name"]: one["lag"] for one in now["processors"]}, datetime.now(UTC)
    counts = {name: len(times) for name, times in stalled.items()}
    ages = {name: (moment - min([moment, *times])).total_seconds() for name, times in stalled.items()}
    return [
        Metric("events_total", "Events in the log.", now["events"]),
        Metric("unreadable_messages", "Messages in the log that are no event.", now["unreadable_messages"]),
        Metric("processor_lag", "Messages that a processor has yet to acknowledge.", lags, "processor"),
        Metric("processor_stalls", "Streams that wait for the environment to mend.", counts, "processor"),
        Metric("processor_stall_seconds", "The age of a processor's oldest stall.", ages, "processor"),
        Metric("deliveries", "Deliveries.", _counted(get_args(Status), now["deliveries"]), "status"),
    ]


def _of_holdings(now: dict[str, Any]) -> list[Metric]:
    held, storage = now["holdings"], now["storage"]
    places = {place["name"]: place["copies"] for place in storage["locations"]}
    overdue, faulty = (Counter(one["location"] for one in storage[kind]) for kind in ("overdue", "faulty"))
    return [
        Metric("aips", "Stored AIPs.", held["aips"]),
        Metric("stored_files", "Files in the newest versions of the stored AIPs.", held["files"]),
        Metric("stored_bytes", "Bytes in the newest versions of the stored AIPs.", held["bytes"]),
        Metric("copies", "Copies of AIPs.", places, "location"),
        Metric("fixity_overdue", "Copies whose fixity check is overdue.", _counted(places, overdue), "location"),
        Metric("copies_faulty", "Copies that were not last found intact.", _counted(places, faulty), "location"),
        Metric("aips_short_of_copies", "AIPs that could have more sound copies today.", len(storage["too_few"])),
    ]


class Meter:
    """The figures of `kroniek status`, and those of the outbox."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._kept: list[Metric] = []
        self._kept_until = -math.inf
        self._turn = asyncio.Lock()

    async def read(self) -> list[Metric]:
        async with self._turn:
            if (started := time.monotonic()) > self._kept_until:
                now = await status.status(self._ledger)
                self._kept = _of_work(now) + _of_holdings(now)
                self._kept_until = started + min((time.monotonic() - started) * KEEP_FACTOR, LONGEST_KEEP_SECONDS)
        return self._kept + await self._outbox()

    async def _outbox(self) -> list[Metric]:
        db = self._ledger.db
        hooks = await db.fetch(_OUTBOX)
        disabled = {hook[0]: int(hook[1] == "disabled") for hook in hooks}
        raised = {row[0]: row[1] for row in await db.fetch("SELECT kind, count(*) FROM runtime.alarms GROUP BY 1")}
        return [
            Metric("webhook_disabled", "1 if a webhook is disabled.", disabled, "webhook"),
            Metric("webhook_failures", "Failed attempts in a row.", {hook[0]: hook[2] for hook in hooks}, "webhook"),
            Metric("webhook_waiting", "Events in the outbox.", {hook[0]: hook[3] for hook in hooks}, "webhook"),
            Metric("notices_waiting", "Notices and alarms that are yet to be sent.", await db.fetchval(_NOTICES)),
            Metric("alarms_total", "Alarms that were raised.", _counted(alarms.KINDS, raised), "kind"),
        ]
