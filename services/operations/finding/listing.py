"""The deliveries, and the AIPs that each became."""

from collections import defaultdict
from datetime import datetime
from typing import get_args

from msgspec import Struct

from events.errors import WrongUsage
from events.terms.toml import nearest
from projections import objects
from projections.states import AipState, DeliveryState
from projections.states.delivery import Status
from services.runtime.ledger import Ledger


class ListedAip(Struct):
    id: str
    name: str
    status: str
    version: int
    files: int
    bytes: int


class ListedDelivery(Struct):
    id: str
    name: str
    status: str
    created: datetime
    producer: str
    format: str
    files: int
    bytes: int
    aips: list[str]
    holdings: list[ListedAip]


async def deliveries(ledger: Ledger, status: str | None = None) -> list[ListedDelivery]:
    if status is not None and status not in get_args(Status):
        raise WrongUsage(f"No delivery can be {status}. {nearest(status, list(get_args(Status)))}")
    held = defaultdict(list)
    for aip in await objects.every(ledger.db, AipState):
        files, size = (aip.versions[-1].files, aip.versions[-1].bytes) if aip.versions else (0, 0)
        held[aip.delivery].append(ListedAip(aip.id, aip.title, aip.status, aip.version, files, size))
    return [
        ListedDelivery(
            *(one.id, one.title, one.status, one.created, one.producer, one.format, one.files, one.bytes),
            [aip.id for aip in held[one.id]],
            held[one.id],
        )
        for one in await objects.every(ledger.db, DeliveryState)
        if status in (None, one.status)
    ]
