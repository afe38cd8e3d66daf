"""Details of what the service records: refusals, notices, and the events of outside systems."""

from events.model import Detail


class AccessRefused(Detail, frozen=True):
    """A request was turned away. `unrecorded` counts those since the last such event that passed the rate limit."""

    method: str
    path: str
    client: str
    unrecorded: int = 0
