"""A notice or an alarm, as it waits in the outbox."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import msgspec

from events.ids import derived_id
from events.vocabulary import Step
from projections import trail
from projections.contract import Database

_ADD = """
    INSERT INTO runtime.outbox (recipient, stream, id, type, notice) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING
"""


class Letter(msgspec.Struct, frozen=True, kw_only=True):
    """`kind` is such as `notice.stored` or `alarm.stall`. `lines` are for a person, and `data` is for a program."""

    kind: str
    subject: str
    lines: list[str]
    data: dict[str, Any]
    time: datetime
    cause: str | None = None
    delivery: str | None = None
    agreement: str | None = None


def message_id(occasion: str, recipient: str) -> str:
    """Also the id of the event that records the message, so the log tells what has been sent."""
    return derived_id(Step.NOTIFICATION, occasion, recipient)


async def untold(db: Database, occasion: str, recipients: Iterable[str]) -> list[str]:
    ids = {message_id(occasion, recipient): recipient for recipient in recipients}
    recorded = await trail.recorded(db, ids)
    return [recipient for id, recipient in ids.items() if id not in recorded]


async def enqueue(db: Database, stream: str, occasion: str, letter: Letter, recipients: Iterable[str]) -> None:
    content = msgspec.json.encode(letter)
    for recipient in recipients:
        await db.execute(_ADD, recipient, stream, message_id(occasion, recipient), f"kroniek.{letter.kind}", content)
