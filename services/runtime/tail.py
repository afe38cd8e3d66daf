"""The end of the embedded log, read once for all processors of a process."""

import asyncio
from bisect import bisect_left
from collections.abc import Collection
from operator import attrgetter

from events.log import Page, Record
from events.log.postgres import PostgresLog

KEPT_RECORDS = 20_000
KEPT_BYTES = 16 * 2**20


class Tail:
    """Holds every record from `_start` up to `_end`. A reader that is further behind reads the table by itself."""

    def __init__(self, log: PostgresLog) -> None:
        self._log = log
        self._records: list[Record] = []
        self._start: int | None = None
        self._end = self._size = 0
        self._extending = asyncio.Lock()

    async def read(self, position: int, steps: Collection[str]) -> Page:
        """As `EventLog.read`."""
        async with self._extending:
            if self._start is None:
                self._start = self._end = (await self._log.end())[0]
            if position >= self._start:
                self._trim()
                self._add(await self._log.read({0: self._end}))
            if self._start <= position <= self._end:
                first = bisect_left(self._records, position, key=attrgetter("offset"))
                return Page([record for record in self._records[first:] if record.step in steps], {0: self._end})
        return await self._log.read({0: position}, steps=steps)

    def _add(self, page: Page) -> None:
        self._records += page.records
        self._size += sum(len(record.value) for record in page.records)
        self._end = page.cursor[0]

    def _trim(self) -> None:
        count = 0
        while self._size > KEPT_BYTES or len(self._records) - count > KEPT_RECORDS:
            self._size -= len(self._records[count].value)
            self._start = self._records[count].offset + 1
            count += 1
        del self._records[:count]
