"""Parameters that many routes share."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Query
from msgspec import Meta, Struct

from services.operations.paging import LARGEST_LIMIT

Cursor = Annotated[str | None, Query(description="`next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=LARGEST_LIMIT)]
Wait = Annotated[float, Query(ge=0, le=600, description="Wait up to this many seconds for the outcome.")]
At = Annotated[str | None, Query(description="A date, a time or an event's id: the object as it stood then.")]
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", max_length=200, description="A request that is sent again counts once.")
]
Since = Annotated[str | None, Query(description="From the start of this year, month, day or time.")]
Until = Annotated[str | None, Query(description="To the end of this year, month, day or time.")]
Version = Annotated[int | None, Query(ge=1, le=2**31 - 1, description="An earlier version.")]

# In a body. An event is limited to 1 MB, and these keep each well below that.
Name = Annotated[str, Meta(max_length=200)]
Text = Annotated[str, Meta(max_length=10_000)]


class Reasoned(Struct, forbid_unknown_fields=True):
    """The reason is recorded, with the caller's name."""

    reason: Text


async def patiently(seconds: float, outcome: Awaitable[object]) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(outcome, seconds)
