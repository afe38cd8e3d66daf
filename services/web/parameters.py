"""Parameters that many routes share."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Query

from services.operations.paging import LARGEST_LIMIT

Cursor = Annotated[str | None, Query(description="`next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=LARGEST_LIMIT)]
Wait = Annotated[float, Query(ge=0, le=600, description="Wait up to this many seconds for the outcome.")]
At = Annotated[str | None, Query(description="A date, a time or an event's id: the object as it stood then.")]
IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", max_length=200, description="A request that is sent again counts once.")
]


async def patiently(seconds: float, outcome: Awaitable[object]) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(outcome, seconds)
