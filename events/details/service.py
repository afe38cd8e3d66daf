"""Details of what the service records: refusals, and the events of outside systems."""

from events.model import Detail


class AccessRefused(Detail, frozen=True):
    """A request was turned away. `unrecorded` counts those since the last such event that passed the rate limit."""

    method: str
    path: str
    client: str
    unrecorded: int = 0


class Reported(Detail, frozen=True):
    """An outside system's own account of something that it did. Kroniek vouches only for who said it, and when."""

    facts: dict[str, str] = {}
