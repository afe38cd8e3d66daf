"""How the ledger stands: what it holds, what is under way, and what is stuck."""

from typing import Any

import msgspec

from projections import trail
from services.operations.keeping import copies
from services.operations.oversight.waiting import waiting
from services.runtime import runners, stalls
from services.runtime.ledger import Ledger

_COUNTS = "SELECT status, count(*) FROM objects WHERE category = 'delivery' GROUP BY status ORDER BY status"
_HOLDINGS = """
    SELECT count(*) AS aips,
           coalesce(sum((state -> 'versions' -> -1 ->> 'files')::bigint), 0)::bigint AS files,
           coalesce(sum((state -> 'versions' -> -1 ->> 'bytes')::bigint), 0)::bigint AS bytes
    FROM objects WHERE category = 'aip' AND status = 'stored'
"""


async def status(ledger: Ledger) -> dict[str, Any]:
    stalled = await stalls.current(ledger.db)
    waits = await waiting(ledger)
    processors = [
        {"name": name, "lag": lag, "stalls": msgspec.to_builtins([one for one in stalled if one.processor == name])}
        for name, lag in (await runners.lags(ledger)).items()
    ]
    return {
        "home": str(ledger.settings.home),
        "log": "kafka" if ledger.settings.kafka else "embedded",
        "events": await trail.length(ledger.db),
        "unreadable_messages": await trail.unreadable_count(ledger.db),
        "holdings": dict((await ledger.db.fetch(_HOLDINGS))[0].items()),
        "deliveries": {row[0]: row[1] for row in await ledger.db.fetch(_COUNTS)},
        "waiting": {wait.what: wait.objects for wait in waits},
        "waits": msgspec.to_builtins(waits),
        "storage": msgspec.to_builtins(await copies.standing(ledger)),
        "processors": processors,
    }
