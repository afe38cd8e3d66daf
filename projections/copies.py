"""The copy register: which location holds which AIP, and when it was last found intact."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from projections.contract import Database
from projections.states.copy import SOUND


class Registered(NamedTuple):
    aip: str
    location: str
    level: str
    version: int
    newest: int
    result: str
    checked: datetime
    tried: datetime
    unfinished: bool

    @property
    def sound(self) -> bool:
        return self.result in SOUND


async def register(db: Database, aips: Collection[str] | None = None) -> list[Registered]:
    """In the order to check them: those whose check was cut short, then those that have waited longest."""
    query = """
        SELECT * FROM copies WHERE $1::text[] IS NULL OR aip = ANY($1) ORDER BY NOT unfinished, tried, aip, location
    """
    return [Registered(*row) for row in await db.fetch(query, None if aips is None else list(aips))]


async def expected_on(db: Database, location: str) -> set[str]:
    """The AIPs that a location holds, or may be receiving or losing at this moment."""
    query = "SELECT id FROM objects WHERE category = 'aip' AND (busy OR state -> 'copies' ? $1)"
    return {row[0] for row in await db.fetch(query, location)}
